"""A field of a vector layer, whose type each QGIS names in its own way."""

from qgis.core import Qgis, QgsField
from qgis.PyQt import QtCore


def field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        text = types.QString
    else:
        types = QtCore.QVariant.Type
        text = types.String
    known = {int: types.LongLong, float: types.Double, bool: types.Int, str: text}
    return QgsField(name, known[kind])
