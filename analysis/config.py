"""Check the command line's --config and each experiment's config.yaml against their schemas."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Annotated, Any, Literal, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, DirectoryPath, ValidationError
from snakemake.utils import update_config

from analysis import ROOT
from analysis.experiment import Experiment, Settings, Strict

EXPERIMENTS = ROOT / "analysis" / "experiments"

Schema = TypeVar("Schema", bound=BaseModel)
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda v: v.split(",") if isinstance(v, str) else v)
]
# Snakemake reads a folder named 2012 as a number.
Folder = Annotated[DirectoryPath, BeforeValidator(lambda v: str(v) if isinstance(v, int) else v)]


class ConfigError(ValueError):
    """A setting that the workflow cannot run with."""


class Options(Strict):
    """The top-level keys. Any other key must name an experiment, and overrides its settings."""

    scale: Literal["full", "quick", "recorded"] = "full"
    ozone_dir: Folder | None = None
    heaton_dir: Folder | None = None
    only: Names = ()
    include: Names = ()
    keep_fits: bool = False


class Scales(Strict):
    """An experiment's config.yaml. `quick` lists only what differs from `full`."""

    full: dict[str, Any]
    quick: dict[str, Any]


@dataclass(frozen=True)
class Configured:
    """An experiment with the settings of this run."""

    name: str
    experiment: Experiment
    settings: Settings
    overrides: dict[str, Any]  # what the command line changed
    reduced: bool  # whether the scale's settings differ from the full ones


def experiment_names() -> list[str]:
    return sorted(path.parent.name for path in EXPERIMENTS.glob("*/jobs.py"))


def load_experiment(name: str) -> Experiment:
    return import_module(f"analysis.experiments.{name}.jobs").EXPERIMENT


def read_config(config: Mapping[str, Any]) -> tuple[Options, list[Configured]]:
    """Split Snakemake's config into the run's options and its configured experiments."""
    names = experiment_names()
    top_level = {key: value for key, value in config.items() if key not in names}
    known = ", ".join([*Options.model_fields, *names])
    options = _validate(Options, top_level, "--config", known)
    if unknown := set(options.only + options.include) - set(names):
        raise ConfigError(f"No experiment {min(unknown)!r}. There are: {', '.join(names)}.")

    chosen = options.only or names
    for name in sorted(config.keys() & set(names)):
        if name not in chosen:
            raise ConfigError(f"--config overrides {name}, which `only` leaves out.")
        if not isinstance(config[name], Mapping):
            raise ConfigError(f"Write an override as --config '{name}={{key: value}}'.")
    if options.scale == "recorded" and (ignored := config.keys() - {"scale", "only"}):
        raise ConfigError(f"scale=recorded runs nothing, so {min(ignored)} would have no effect.")
    return options, [_configure(name, options.scale, config.get(name, {})) for name in chosen]


def _configure(name: str, scale: str, changes: Mapping[str, Any]) -> Configured:
    experiment = load_experiment(name)
    source = f"analysis/experiments/{name}/config.yaml"
    scales = _validate(Scales, yaml.safe_load((ROOT / source).read_text("utf-8")), source)
    full = _validate(experiment.settings, scales.full, f"{source}, full")
    quick = _changed(full, scales.quick, f"{source}, quick")
    standard = quick if scale == "quick" else full
    settings = _changed(standard, changes, f"--config {name}")
    before, after = standard.model_dump(mode="json"), settings.model_dump(mode="json")
    overrides = {key: value for key, value in after.items() if value != before[key]}
    return Configured(name, experiment, settings, overrides, reduced=standard != full)


def _changed(settings: Settings, changes: Mapping[str, Any], source: str) -> Settings:
    merged = settings.model_dump()
    update_config(merged, changes)
    return _validate(type(settings), merged, source)


def _validate(schema: type[Schema], values: Any, source: str, known: str = "") -> Schema:
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        lines = [f"Bad setting in {source}:"]
        for problem in error.errors():
            key = ".".join(map(str, problem["loc"]))
            if problem["type"] == "extra_forbidden":
                keys = known or ", ".join(schema.model_fields)
                lines.append(f"  {key}: no such key. The keys are {keys}.")
            else:
                lines.append(f"  {key}: {problem['msg']} (got {problem['input']!r}).")
        raise ConfigError("\n".join(lines)) from None
