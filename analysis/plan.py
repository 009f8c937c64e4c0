"""Turn the config into the files that the rules make, and the order that each step is given."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis import RECORDED, ROOT, fingerprint
from analysis.config import EXPERIMENTS, ConfigError, Configured, read_config
from analysis.experiment import Job


@dataclass(frozen=True)
class PlannedJob:
    job: Job
    inputs: list[Path]
    output: Path
    order: dict[str, Any]


@dataclass(frozen=True)
class Rendering:
    """A report or the book: a folder that is made anew, with a stamp that says from what."""

    folder: Path
    made_from: str
    inputs: list[Path]
    details: dict[str, Any]
    products: tuple[Path, ...]

    @property
    def stamp(self) -> Path:
        return self.folder / f".made-from-{self.made_from}"

    @property
    def outputs(self) -> list[Path]:
        return [*self.products, self.stamp]

    @property
    def order(self) -> dict[str, Any]:
        return {"stamp": self.stamp, **self.details}


def command(step: str, order: Mapping[str, Any]) -> list[str]:
    """The words of a step's command line, for a rule to quote."""
    return [sys.executable, "-m", f"analysis.steps.{step}", json.dumps(order, default=str)]


class Plan:
    """Everything that one call of Snakemake could make."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.options, configured = read_config(config)
        self.folder = Path("results", self.options.scale)
        self.runs = {run.name: run for run in configured}
        self.jobs: dict[tuple[str, str], PlannedJob] = {}
        self.reports: dict[str, Rendering] = {}
        self.environments: dict[str, Path] = {}
        self._package = fingerprint.of_files(
            [*fingerprint.files_under(ROOT / "src"), ROOT / "requirements.lock"]
        )

        shown = []
        for name, run in self.runs.items():
            if self._can_run(run):
                self._plan_experiment(run)
            if self._is_wanted(run):
                shown.append(self.reports[name])
            elif (recorded := RECORDED / "data" / f"{name}.json").is_file():
                content = fingerprint.of_files([ROOT / recorded])
                details = {"recorded": recorded, "content": content}
                shown.append(self._plan_report(name, f"{name}_recorded", [], details))
        self.book = self._plan_book(shown)

    def job_files(self) -> list[Path]:
        """The results of all jobs that the default target runs."""
        return [file for report in self._wanted_reports() for file in report.inputs]

    def target(self, name: str) -> list[Path]:
        """What `snakemake NAME` makes."""
        if name in self.reports:
            return [*self.reports[name].inputs, *self.reports[name].outputs]
        if self.options.scale != "recorded":
            raise ConfigError(self._lacks_data(self.runs[name]))
        if f"{name}_recorded" not in self.reports:
            raise ConfigError(f"No results of {name} are recorded.")
        return self.reports[f"{name}_recorded"].outputs

    def recordable(self) -> list[Rendering]:
        """The reports whose results `snakemake record` copies."""
        if self.options.scale == "quick":
            raise ConfigError("A quick run is never recorded. Leave out scale=quick.")
        if overridden := [name for name, run in self.runs.items() if run.overrides]:
            raise ConfigError(f"An override is never recorded: {', '.join(overridden)}.")
        return self._wanted_reports()

    def _wanted_reports(self) -> list[Rendering]:
        return [self.reports[name] for name, run in self.runs.items() if self._is_wanted(run)]

    def _data_folder(self, run: Configured) -> Path | None:
        folder = run.experiment.data and getattr(self.options, run.experiment.data)
        return folder.resolve() if folder else None

    def _can_run(self, run: Configured) -> bool:
        has_data = not run.experiment.needs_data or self._data_folder(run) is not None
        return has_data and self.options.scale != "recorded"

    def _is_wanted(self, run: Configured) -> bool:
        """Whether the book shows this run's results, and not the recorded ones."""
        asked_for = run.name in self.options.include or bool(run.overrides)
        if not self._can_run(run):
            if asked_for:
                raise ConfigError(self._lacks_data(run))
            return False
        finished = all(file.exists() for file in self.reports[run.name].inputs)
        return run.experiment.default or asked_for or finished

    @staticmethod
    def _lacks_data(run: Configured) -> str:
        experiment = run.experiment
        return f"{run.name} needs --config {experiment.data}=FOLDER. {experiment.how_to_run}"

    def _plan_experiment(self, run: Configured) -> None:
        # Paths of this machine go to the notebooks, but never into a fingerprint or a result.
        paths: dict[str, Path | None] = {}
        installed, description, data = [], None, None
        if run.experiment.data:
            paths[run.experiment.data] = folder = self._data_folder(run)
            if folder:
                data = fingerprint.of_data(folder)
                description = f"{folder.name} ({len(fingerprint.files_under(folder))} files)"
        if run.experiment.requirements:
            requirements = EXPERIMENTS / run.name / run.experiment.requirements
            label = f"{run.name}-{fingerprint.of_files([requirements])}"
            self.environments[label] = requirements
            installed.append(Path("results", "environments", label, "installed"))
            paths["peer_python"] = ROOT / installed[0].parent / "bin" / "python"

        outputs: dict[str, Path] = {}
        for job in run.experiment.jobs(run.settings):
            if job.name in outputs:
                raise ConfigError(f"{run.name} has two jobs named {job.name}.")
            if missing := set(job.after) - outputs.keys():
                raise ConfigError(f"{run.name}: {job.name} must come after {min(missing)}.")
            order: dict[str, Any] = {
                "name": job.name,
                "notebook": f"notebooks/{job.notebook or run.name}.py",
                "parameters": {"seed": run.settings.seed, **job.parameters},
                "paths": paths,
                "earlier": {name: outputs[name] for name in job.after},
                "package": self._package,
            }
            outputs[job.name] = output = self._job_file(run, job, order, [data, installed])
            inputs = [*order["earlier"].values(), *installed]
            self.jobs[run.name, output.stem] = PlannedJob(job, inputs, output, order)

        header = {
            "scale": self.options.scale,
            "settings": run.settings.model_dump(mode="json"),
            "overrides": run.overrides,
            "reduced": run.reduced,
            "data": description,
        }
        files = list(outputs.values())
        self._plan_report(run.name, run.name, files, {"header": header, "jobs": files})

    def _job_file(self, run: Configured, job: Job, order: dict[str, Any], inputs: Any) -> Path:
        """jobs/EXPERIMENT/JOB.SETTING.CODE.json, with a fingerprint of each of the last two."""
        notebook = ROOT / order["notebook"]
        if not notebook.is_file():
            raise ConfigError(f"{run.name} needs {order['notebook']}, which does not exist.")
        setting = fingerprint.of_values(
            order["parameters"],
            order["earlier"],
            inputs,
            fingerprint.of_notebook(notebook),
            fingerprint.of_files(ROOT / file for file in job.files),
            job.threads if job.alone else None,  # only a timing depends on them
        )
        output = self.folder / "jobs" / run.name / f"{job.name}.{setting}.{self._package}.json"
        if self.options.keep_fits and not output.exists():
            older = output.parent.glob(f"{job.name}.{setting}.*.json")
            return max(older, key=lambda path: path.stat().st_mtime, default=output)
        return output

    def _plan_report(
        self, name: str, label: str, inputs: list[Path], details: dict[str, Any]
    ) -> Rendering:
        code = [
            path
            for path in fingerprint.files_under(ROOT / "analysis")
            if not path.is_relative_to(EXPERIMENTS)
            or (path.is_relative_to(EXPERIMENTS / name) and path.name != "config.yaml")
        ]
        details = {"experiment": name, **details}
        made_from = fingerprint.of_values(details, fingerprint.of_files(code))
        folder = self.folder / "reports" / label
        self.reports[label] = Rendering(folder, made_from, inputs, details, (folder / "page.json",))
        return self.reports[label]

    def _plan_book(self, reports: list[Rendering]) -> Rendering:
        # A partial book goes in a folder of its own, so that it never passes for the whole.
        only = sorted(self.options.only)
        home = self.folder / "-".join(["only", *only]) if only else self.folder
        claims = home / "claims.csv" if home != RECORDED else None  # `record` writes that one
        details = {
            "scale": self.options.scale,
            "experiments": list(self.runs),
            "reports": [report.folder for report in reports],
            "claims": claims,
        }
        stamps = [report.stamp for report in reports]
        sources = fingerprint.files_under(ROOT / "book") + [
            path for path in fingerprint.files_under(ROOT / "analysis") if path.suffix == ".py"
        ]
        made_from = fingerprint.of_values(
            details, stamps, fingerprint.of_files(sources), self._package
        )
        products = tuple(filter(None, [home / "book" / "index.html", claims]))
        return Rendering(home / "book", made_from, stamps, details, products)
