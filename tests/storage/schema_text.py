"""The schema as text, a line per field, so that a change to it shows in a diff."""

from typing import Annotated, Literal, get_args, get_origin, get_type_hints

from bayes_lhd.storage.packing import schema


def described(annotation):
    """In words that depend on no version of Python or pydantic."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        limits = [limit for marker in arguments[1:] for limit in getattr(marker, "metadata", [marker])]
        return " ".join([described(arguments[0]), *map(limit_in_words, limits)])
    if origin is Literal:
        return repr(arguments)
    if origin is None:
        return annotation.__name__
    container = origin.__name__ if origin.__name__ in ("Sequence", "list", "tuple", "dict") else "either"
    return f"{container}({', '.join(map(described, arguments))})"


def limit_in_words(limit):
    names = ("gt", "ge", "le", "min_length", "max_length", "allow_inf_nan", "func")
    return " ".join(f"{name}={getattr(limit, name)}" for name in names if getattr(limit, name, None) is not None)


def as_text():
    lines = []
    for name, record in {"manifest": schema.Header, **dict(sorted(schema.RECORDS.items()))}.items():
        hints = get_type_hints(record, include_extras=True)
        lines += [f"{name}.{field}: {described(hints[field])}" for field in sorted(record.model_fields)]
    return "\n".join(lines) + "\n"
