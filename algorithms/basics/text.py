"""Translation."""

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    # Qt's pylupdate files the calls of a plain function under this context.
    return QCoreApplication.translate("@default", text)
