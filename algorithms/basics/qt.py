"""Translation, and the types of fields, which each Qt names in its own way."""

from qgis.core import Qgis, QgsField
from qgis.PyQt import QtCore
from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    # Qt's pylupdate files the calls of a plain function under this context.
    return QCoreApplication.translate("@default", text)


def field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        text = types.QString
    else:
        types = QtCore.QVariant.Type
        text = types.String
    known = {int: types.LongLong, float: types.Double, bool: types.Int, str: text}
    return QgsField(name, known[kind])
