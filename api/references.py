"""Finds what a `reference` block names: another deck, which is run, a saved run, or an OEM file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from perilune.models.errors import InputError, Problem, RunError
from perilune.models.reference import Reference

_DEEPEST = 20


class References:
    """Keeps each reference once found, so that a campaign or a sweep solves it once. It can be pickled."""

    def __init__(self) -> None:
        self.solved: dict[tuple[str, Path], Reference] = {}
        self._outlines: dict[Path, Reference] = {}
        self._open: list[Path] = []

    @contextmanager
    def within(self, deck: Path) -> Iterator[None]:
        """Note that a deck is being read, so that a cycle of references can be named."""
        self._open.append(deck.resolve())
        try:
            yield
        finally:
            self._open.pop()

    def resolve(self, kind: str, path: Path) -> Reference:
        key = kind, path.resolve()
        if key not in self.solved:
            self.solved[key] = self._run(path) if kind == "deck" else _read(kind, path)
        return self.solved[key]

    def outline(self, kind: str, path: Path) -> Reference:
        """Like `resolve`, but a deck is only checked."""
        from perilune.case import Case
        from perilune.engine.results.reference import outline

        if kind != "deck":
            return self.resolve(kind, path)
        if path.resolve() not in self._outlines:
            self._refuse_cycle(path)
            self._outlines[path.resolve()] = outline(Case(path, references=self).check())
        return self._outlines[path.resolve()]

    def _run(self, path: Path) -> Reference:
        from perilune.case import Case
        from perilune.engine.results.reference import from_solution
        from perilune.engine.results.solution import Solution, solution_of

        self._refuse_cycle(path)
        run = Case(path, references=self).run()
        if run.status == "interrupted":
            raise KeyboardInterrupt
        if run.status not in ("completed", "converged"):
            raise RunError(
                f"the referenced deck {path} ended as `{run.status}`: {run.message}\n"
                f"    Run it alone first: perilune run {path}"
            )
        warnings = tuple(f"{path.name}: {warning}" for warning in run.warnings)
        return from_solution(Solution(solution_of(run), path))._replace(warnings=warnings)

    def _refuse_cycle(self, path: Path) -> None:
        if path.resolve() in self._open:
            cycle = " -> ".join(deck.name for deck in [*self._open[self._open.index(path.resolve()) :], path])
            raise InputError(Problem(f"the references form a cycle: {cycle}", "Refer to a saved `run` to break it."))
        if len(self._open) > _DEEPEST:
            raise InputError(Problem(f"references are nested over {_DEEPEST} deep", "Refer to a saved `run`."))


def _read(kind: str, path: Path) -> Reference:
    if kind == "oem":
        from perilune.engine.data.oem import read_oem

        return read_oem(path)
    from perilune.engine.results.reference import from_solution
    from perilune.engine.results.solution import read_solution

    return from_solution(read_solution(path))
