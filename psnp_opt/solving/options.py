"""The options of a run. `solve`, `front`, `certify`, `negotiate` and `bench` all use this one type."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias, cast

from pydantic import Field

from psnp_opt.base.errors import InputError
from psnp_opt.base.machine import usable_cores
from psnp_opt.base.records import Numeric, Record
from psnp_opt.files.reading import PathLike, read_data
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.solver_control import SolverControl, SolverSettings

from . import registry

SettingsSource: TypeAlias = PathLike | Mapping[str, Any] | None

DEFAULT_SECONDS = 60.0  # the time limit of `auto` and `certify`
_MOST_DEFAULT_WORKERS = 8  # CP-SAT is not run on more


class SolveOptions(Record):
    """Which method runs, how much it may use, and when it has done enough."""

    method: str = "auto"
    preset: str = "default"
    settings: Any = Field(default_factory=dict)  # a mapping, kept as it was given
    settings_file: str = ""
    time_limit: Annotated[float, Field(ge=0, allow_inf_nan=True), Numeric] | None = None
    evaluations: Annotated[int, Field(ge=1, le=10**18), Numeric] | None = None
    seed: Annotated[int, Field(ge=0, le=2**31 - 1), Numeric] = 0
    workers: Annotated[int, Field(ge=1, le=256), Numeric] | None = None
    points: Annotated[int, Field(ge=1), Numeric] | None = None
    gap: Annotated[float, Field(ge=0), Numeric] = 0.0
    cross_check: bool = False
    progress: bool = False
    verbose: bool = False
    autosave: Path | None = None

    @classmethod
    def of(cls, *, settings: SettingsSource = None, **options: Any) -> Self:
        """Checked options. `settings` may be a file, and may name the method and preset that it is for."""
        if settings is None or isinstance(settings, Mapping):
            file, values = "", dict(settings or {})
        else:
            file, values = str(settings), read_data(str(settings))
        for key, default in (("method", "auto"), ("preset", "default")):
            asked = options.get(key, default)
            options[key] = named = str(values.pop(key, asked))
            if asked not in (default, named):
                raise InputError(f"these settings are for the {key} {named!r}, not {asked!r}", key, file)
        return cls.from_dict(options).model_copy(update={"settings": values, "settings_file": file})

    @property
    def exact(self) -> bool:
        """Whether the method's bounds are believed, so that it can prove something."""
        return registry.find(self.method).exact

    def seconds(self, method: str = "") -> float:
        """The time limit, or else the default of `method` or of the chosen method."""
        if self.time_limit is not None:
            return self.time_limit
        return DEFAULT_SECONDS if (method or self.method) == "auto" else math.inf

    def threads(self, exact: bool) -> int:
        """A heuristic's answer depends on its workers, so its default must not depend on the machine."""
        if self.workers:
            return self.workers
        return min(usable_cores(), _MOST_DEFAULT_WORKERS) if exact else 1

    def job(self, problem: Problem, clock: Clock) -> Job:
        """A job with these options. `clock` has run since the call began, and now gets the time limit."""
        clock.limit = min(clock.limit, self.seconds())
        job = Job(problem, clock, self.seed, self.threads(self.exact), self.evaluations, self.points)
        job.state.activity = self.method
        keys = {str(key).partition(".")[0] for key in self.settings}
        if self.exact and keys & SolverSettings.model_fields.keys():
            job.control = SolverControl(cast(SolverSettings, self.settings_as(SolverSettings)))
        return job

    def settings_as(self, kind: type[Record]) -> Record:
        """The settings as the method's own type."""
        if self.settings and not kind.model_fields:
            cause = (
                f"the method {self.method!r} has no settings, so it cannot use {next(iter(self.settings))!r}"
            )
            raise InputError(cause, "settings", self.settings_file)
        try:
            settings = kind.from_dict(self.settings)
            if isinstance(settings, SolverSettings) and self.settings:
                from psnp_opt.models.engines.parameters import check_settings

                check_settings(settings, self.method)
            return settings
        except InputError as error:
            place = ".".join(filter(None, ("" if self.settings_file else "settings", error.place)))
            raise InputError(error.cause, place, self.settings_file) from None

    def record(self, settings: Record) -> dict[str, Any]:
        """The fields of a result that say how it was made."""
        values = settings.model_dump(mode="json", by_alias=True, fallback=repr)
        return {"method": self.method, "preset": self.preset, "settings": values}
