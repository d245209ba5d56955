"""Every route of the pages and the API, with its parameters filled in."""

import re

from django.urls import URLResolver, get_resolver

PARAMETER = re.compile(r"\(\?P<(\w+)>[^)]*\)|<\w+:(\w+)>")  # in a regular expression, or in a path
EXAMPLES = {"number": 0, "extension": "pdf", "form": "case", "name": "lines.csv"}


def routes(pk=1):
    """(name, path) of all but signing in and out."""
    return list(_walk(get_resolver().url_patterns, "/", EXAMPLES | {"pk": pk}))


def _walk(patterns, prefix, values):
    for pattern in patterns:
        if isinstance(pattern, URLResolver):
            yield from _walk(pattern.url_patterns, prefix + str(pattern.pattern), values)
        elif pattern.name not in ("login", "logout"):
            path = PARAMETER.sub(lambda m: str(values[m[1] or m[2]]), str(pattern.pattern))
            yield pattern.name, prefix + path.strip("^$")
