"""The one way in which fitkit's packages reach what a public object keeps from its users.

Every attribute without an underscore on a public class is a promise to users. So each such class
holds the rest in one record, declared beside it, and other modules ask for that record here.
"""

from typing import Protocol, TypeVar

Record_co = TypeVar("Record_co", covariant=True)


class HasInternals(Protocol[Record_co]):
    @property
    def _internals(self) -> Record_co: ...


def internals(owner: HasInternals[Record_co]) -> Record_co:
    return owner._internals  # noqa: SLF001
