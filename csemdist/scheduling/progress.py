"""A run's progress, kept on the scheduler from the few numbers that each task returns."""

from typing import Any

import numpy as np

from csemdist.scheduling.tasks import Plan
from csemdist.scheduling.time_left import Effort, Throughput, seconds_left

_TRACED_CHAINS = 16
_TRACE_POINTS = 240  # in each of them


class PartProgress:
    """The progress of one earth."""

    def __init__(self) -> None:
        self.stage, self.counting, self.steps, self.steps_done = "starting", "", 0, 0
        self.layout = {"chains": 0, "draws": 0, "warmup": 0, "iterations": 0}
        self.done = np.zeros(0, int)
        self.pieces, self.pieces_done = 0, 0  # of the step that the workers are sharing, if there is one
        self._warmed: dict[int, int] = {}  # by chain: its warm-up draws so far
        self._seconds = {"preparing": 0.0, "paced": 0.0}  # of workers, in this attempt
        self._paced_units = 0
        self._sums: dict[int, np.ndarray] = {}  # by chain: count, sum and sum of squares, (3, layer)
        self._traces: dict[int, np.ndarray] = {}
        self._figures: dict[str, float] = {}

    def begin(self, plan: Plan) -> None:
        self.stage = plan.stage
        self.counting = plan.counting
        self.layout = plan.layout
        self.done = np.array(plan.draws_done)
        self.steps, self.steps_done = sum(len(sequence.tasks) for sequence in plan.sequences), 0

    def note(self, digest: dict[str, Any] | None) -> None:
        """Count one finished task. `digest` is the few numbers that it returned, if any."""
        self.steps_done += 1
        self.pieces = self.pieces_done = 0
        if not digest or "end" not in digest:
            self._paced_units += self.counting == "chains" and self._is_paced()
            return
        chain, before = digest["chain"], self._position(digest["chain"])
        # Draws that are independent end in any order, and say how many they are.
        self.done[chain] = (
            self.done[chain] + digest["count"] if "count" in digest else max(self.done[chain], digest["end"])
        )
        self._warmed[chain] = self.layout["warmup"] + min(digest["end"], 0)
        self._paced_units += self._position(chain) - before
        if "trace" in digest and chain < _TRACED_CHAINS:
            trace = np.concatenate([self._traces.get(chain, np.empty((2, 0))), digest["trace"]], axis=1)
            trace = trace[:, np.argsort(trace[0], kind="stable")]
            self._traces[chain] = trace if trace.shape[1] <= _TRACE_POINTS else trace[:, ::2]
        if "sums" not in digest:
            return
        count = np.full((1, digest["sums"].shape[1]), digest["end"] - digest["start"])
        self._sums[chain] = self._sums.get(chain, 0) + np.concatenate([count, digest["sums"]])
        self._figures["acceptance"] = (
            0.9 * self._figures.get("acceptance", digest["acceptance"]) + 0.1 * digest["acceptance"]
        )
        for name in {"operator_error", "frechet_error"}.intersection(digest):
            self._figures[name] = max(self._figures.get(name, 0.0), digest[name])

    def note_piece(self) -> None:
        self.pieces_done = min(self.pieces_done + 1, self.pieces)

    def spend(self, seconds: float) -> None:
        self._seconds["paced" if self._is_paced() else "preparing"] += seconds

    def work(self) -> tuple[int, int]:
        """Give the work that is done, and the work in all: draws or, where nothing is sampled, chains."""
        chains, draws = self.layout["chains"], self.layout["draws"]
        finished = chains - self.steps + self.steps_done if self.counting == "chains" else 0
        finished = chains if self.stage in ("summarise", "done") else finished
        return int(self.done.sum()) if draws else finished, chains * (draws or 1)

    def effort(self) -> Effort:
        (done, total), warmup, chains = self.work(), self.layout["warmup"], self.layout["chains"]
        without_draws = np.flatnonzero(self.done == 0).tolist() if warmup else []
        cold = sum(warmup - self._warmed.get(chain, 0) for chain in without_draws)
        return Effort(
            finished=self.stage == "done",
            chains=chains,
            planned=total,
            left=total - done + cold,
            each=self._seconds["paced"] / self._paced_units if self._paced_units else None,
            preparing=self._seconds["preparing"],
        )

    def _is_paced(self) -> bool:
        """Whether this stage's time goes with the work that is counted."""
        return not self.layout["draws"] if self.counting == "chains" else bool(self.counting)

    def _position(self, chain: int) -> int:
        done = int(self.done[chain])
        return done + self.layout["warmup"] if done else self._warmed.get(chain, 0)

    def figures(self) -> dict[str, Any]:
        """Give the traces and the running statistics that the dashboard shows."""
        figures = self._figures | {"r_hat": self._r_hat()}
        traces = [np.nan_to_num(trace).round(4).tolist() for _, trace in sorted(self._traces.items())]
        return {name: value for name, value in figures.items() if np.isfinite(value)} | {"traces": traces}

    def _r_hat(self) -> float:
        """Give the classic R-hat of the worst layer, from running sums."""
        if len(self._sums) < 2:
            return np.nan
        count, total, squares = np.swapaxes(list(self._sums.values()), 0, 1)
        within = np.mean(squares / count - (total / count) ** 2, axis=0)
        free = within > 1e-12
        ratio = np.var(total / count, axis=0, ddof=1)[free] / within[free]
        return float(np.sqrt(1 + ratio.max())) if free.any() else np.nan


class Progress:
    """The progress of a whole run, which has one part for each earth."""

    def __init__(self, parts: list[str]) -> None:
        self.parts = {part: PartProgress() for part in parts}
        self._latest = self.parts[parts[0]]  # the one whose figures are shown
        self._throughput = Throughput()

    def note(self, part: str, digest: dict[str, Any] | None) -> None:
        self.parts[part].note(digest)
        if digest and "sums" in digest:
            self._latest = self.parts[part]

    def spend(self, part: str, seconds: float) -> None:
        """Count the time that a worker gave to one task."""
        self.parts[part].spend(seconds)
        self._throughput.add(seconds)

    def snapshot(self) -> dict[str, Any]:
        parts = list(self.parts.values())
        done, total = map(sum, zip(*(part.work() for part in parts), strict=True))
        first = next((part for part in parts if part.stage != "done"), parts[-1])
        left = seconds_left([part.effort() for part in parts], self._throughput.workers())
        by_stage = len(parts) == 1 and first.counting != "iterations"
        return {
            "stage": first.stage,
            "counting": first.counting,
            "steps": first.steps if by_stage else total,
            "steps_done": first.steps_done if by_stage else done,
            "step_share": first.pieces_done / first.pieces if first.pieces else None,
            "iterating": bool(first.layout["iterations"]),  # then the draws below count iterations
            "sites": len(parts),
            "sites_done": sum(part.stage == "done" for part in parts),
            "chains": sum(part.layout["chains"] for part in parts),
            "draws": sum(part.layout["chains"] * part.layout["draws"] for part in parts),
            "draws_done": sum(int(part.done.sum()) for part in parts),
            "seconds_left": left,
        }

    def figures(self) -> dict[str, Any]:
        return self._latest.figures()
