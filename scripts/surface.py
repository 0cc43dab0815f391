"""The public surface, and the manual's reference, both read from the code.

Run this after adding to either: it rewrites docs/algorithms.md, and adds to test/surface.txt.
"""

import dataclasses
import inspect

from checkout import ROOT

PINNED = ROOT / "test" / "surface.txt"
REFERENCE = ROOT / "docs" / "algorithms.md"


def _algorithms():
    from qgis.core import QgsApplication

    from priority_flood.algorithms import ALGORITHMS

    registry = QgsApplication.processingRegistry()
    return [registry.algorithmById(f"priorityflood:{each().name()}") for each in ALGORITHMS]


def _is_optional(parameter):
    return bool(parameter.flags() & parameter.Flag.FlagOptional)


def surface():
    """Return a line for each fact that a user's script or model may rely on."""
    from priority_flood import core, rasters
    from priority_flood.core.basics import settings
    from priority_flood.core.routing.encodings import ENCODINGS

    lines = []
    for algorithm in _algorithms():
        for each in algorithm.parameterDefinitions():
            name = f"{algorithm.id()} {each.name()}"
            may_omit = _is_optional(each) or each.defaultValue() is not None
            lines.append(f"{name}: {each.type()}" + f" = {each.defaultValue()}" * may_omit)
            options = each.options() if each.type() == "enum" else ()
            lines += [f"{name} {number}: {option}" for number, option in enumerate(options)]
        lines += [
            f"{algorithm.id()} -> {o.name()}: {o.type()}" for o in algorithm.outputDefinitions()
        ]
    for prefix, module in (("core", core), ("rasters", rasters)):
        for name in module.__all__:
            lines += _python_facts(f"{prefix}.{name}", getattr(module, name))
    lines += [
        f"setting {v}" for v in vars(settings).values() if str(v).startswith("PRIORITY_FLOOD_")
    ]
    lines += [f"setting engine {number}: {name}" for number, name in enumerate(settings.ENGINES)]
    return lines + [f"recorded encoding {n}: {each.key}" for n, each in enumerate(ENCODINGS)]


def _python_facts(name, thing):
    if inspect.isclass(thing):
        is_record = dataclasses.is_dataclass(thing) or issubclass(thing, dict)
        keys = [key for each in thing.__mro__ for key in vars(each).get("__annotations__", ())]
        facts = [name, *(f"{name}.{key}" for key in keys if is_record)]
        for builder in (key for key in vars(thing) if key.startswith("from_")):
            facts += _python_facts(f"{name}.{builder}", getattr(thing, builder))
        return facts
    return [
        f"{name}({'*' if each.kind is each.KEYWORD_ONLY else position}: {each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        + ")"
        for position, each in enumerate(inspect.signature(thing).parameters.values())
        if each.kind is not each.VAR_KEYWORD
    ]


def _table(parameters, explained=()):
    """The meaning of a parameter that is `explained` above is not said again."""
    rows = ["| Name | In the dialog | Default | Meaning |", "|---|---|---|---|"]
    for each in parameters:
        default = each.defaultValue()
        if default is None:
            default = "not set" if _is_optional(each) else "required"
        if (in_dialog := each.guiDefaultValueOverride()) is not None:
            default = f"{default}; in the dialog, {in_dialog}"
        options = each.options() if each.type() == "enum" else ()
        meaning = "".join(f"`{n}` {option}. " for n, option in enumerate(options)) + each.help()
        meaning = "[As above](#parameters-of-several)" if _key(each) in explained else meaning
        cells = (f"`{each.name()}`", each.description(), str(default), meaning.replace("|", "\\|"))
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows)


def _key(parameter):
    return parameter.name(), parameter.help()


def reference():
    from priority_flood.algorithms.framework import parameters

    shared = [*parameters.dem(), *parameters.dem_options()]
    common = [
        parameters.method(),
        *parameters.cut_options(),
        parameters.precision(),
        *parameters.threshold(),
    ]
    parts = [
        "# Algorithms",
        "<!-- Written by scripts/surface.py from the dialogs' own help. -->",
        "The id of each is `priorityflood:` followed by its heading.",
        "## Parameters of every algorithm that takes a DEM",
        _table(shared),
        "## Parameters of several",
        "Each algorithm's own table gives its default.",
        _table(common),
    ]
    for algorithm in _algorithms():
        about, own = algorithm.about(), algorithm.parameterDefinitions()
        parts += [
            f"## {algorithm.name()}",
            f"**{about.title}.** {about.summary}",
            *about.paragraphs,
        ]
        if algorithm.parameterDefinition("BAND"):
            own = [each for each in own if each.name() not in {other.name() for other in shared}]
            parts.append("It takes a DEM, and:")
        parts.append(_table(own, set(map(_key, common))))
        numbers = [each for each in algorithm.outputDefinitions() if each.type() == "outputNumber"]
        if numbers:
            listed = ", ".join(
                f"`{each.name()}` ({each.description().lower()})" for each in numbers
            )
            parts.append(f"Numbers for models: {listed}.")
    return "\n\n".join(parts) + "\n"


def main():
    from headless import qgis_with_plugin

    with qgis_with_plugin():
        REFERENCE.write_text(reference(), encoding="utf-8")
        pinned = PINNED.read_text(encoding="utf-8").splitlines()
        PINNED.write_text("\n".join(dict.fromkeys(pinned + surface())) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
