"""The schema as text, a line per field, so that a change to it shows in a diff."""

from bayes_lhd.storage import schema


def as_text():
    lines = [f"manifest.{name}: {kind}" for name, kind in schema.HEADER.items()]
    lines += [f"root of {model}: {layout}" for model, layout in schema.ROOTS.items()]
    for type_, layout in sorted(schema.LAYOUTS.items()):
        lines += [f"{type_}.{name}: {kind}" for name, kind in sorted(layout.fields.items())]
    return "\n".join(lines) + "\n"
