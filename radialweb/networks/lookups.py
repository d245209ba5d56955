"""`field__among=values`: like `__in`, but as one parameter, so that any length is quick to send."""

import json
from collections.abc import Iterable

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models.sql.compiler import SQLCompiler

Sql = tuple[str, tuple[object, ...]]  # a condition and its parameters


@models.Field.register_lookup
@models.ForeignKey.register_lookup
class Among(models.Lookup):
    """The values are texts or whole numbers."""

    lookup_name = "among"
    prepare_rhs = False  # the field would take the list for one of its values

    def __init__(self, lhs: models.Expression, rhs: Iterable[str | int]) -> None:
        super().__init__(lhs, list(rhs))

    def as_sqlite(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> Sql:
        column, parameters = self.process_lhs(compiler, connection)
        condition = f"{column} IN (SELECT value FROM json_each(%s))"
        return condition, (*parameters, json.dumps(self.rhs))

    def as_postgresql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> Sql:
        column, parameters = self.process_lhs(compiler, connection)
        return f"{column} = ANY(%s)", (*parameters, self.rhs)
