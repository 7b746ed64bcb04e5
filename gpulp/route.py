"""The way from a model to what a method sees, and back to an answer that has been verified."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpulp import rays
from gpulp.arrays import Floats
from gpulp.context import Context
from gpulp.dual import MIRRORED, Dual
from gpulp.model import Answer, Model
from gpulp.presolve import Presolved, presolve
from gpulp.progress import Iteration, Point
from gpulp.result import LIMITS, VERDICTS, Basis, Status
from gpulp.scaling import Scaled
from gpulp.verify import Assessment, Verifier

GAVE_UP = (Status.STALLED, Status.MAYBE_INFEASIBLE)
"""Such a point may be optimal all the same: the model is infeasible only by its rounding."""


@dataclass(frozen=True, eq=False)
class Finding:
    """An answer on the original model. A verdict in it has been verified, except that
    `unbounded` vouches only for the ray until the pipeline has found a feasible point."""

    status: Status
    point: Assessment
    method: str
    dual_ray: Floats | None = None
    primal_ray: Floats | None = None
    basis: Basis | None = None

    @property
    def is_final(self) -> bool:
        return self.status in VERDICTS or self.status in LIMITS

    @property
    def error(self) -> float:
        return float(np.nan_to_num(self.point.errors.max(), nan=np.inf))

    def improved_by(self, later: Finding) -> Finding:
        """A verdict, or else the better point under the status that says most."""
        if later.status in VERDICTS:
            return later
        best = later if later.error < self.error else self
        return replace(best, status=later.status) if later.status in LIMITS else best


class Original:
    """The model that answers are held to."""

    def __init__(self, model: Model, context: Context) -> None:
        self.model, self._context = model, context
        self.verifier = Verifier(model.in_one_lane(), context.options.tolerance)

    def judge(self, answer: Answer, method: str) -> Finding:
        """The claim if it holds, and otherwise the weaker status that is true."""
        verifier, status = self.verifier, answer.status
        with self._context.timing("verify"):
            point = verifier.assess(answer.x[:, None], answer.y[:, None])
            if status in GAVE_UP and verifier.is_optimal(point)[0]:
                status = Status.OPTIMAL
            elif status is Status.OPTIMAL and not verifier.is_optimal(point)[0]:
                status = Status.SUBOPTIMAL
            if status is Status.INFEASIBLE and answer.dual_ray is not None:
                ray = rays.normalised(answer.dual_ray[:, None])
                if verifier.proves_infeasible(ray)[0]:
                    return Finding(status, point, method, dual_ray=ray[:, 0])
            if status is Status.UNBOUNDED and answer.primal_ray is not None:
                ray = rays.normalised(answer.primal_ray[:, None])
                if verifier.proves_unbounded(ray)[0]:
                    return Finding(status, point, method, primal_ray=ray[:, 0])
            if status in (Status.INFEASIBLE, Status.UNBOUNDED):
                return Finding(Status.MAYBE_INFEASIBLE, point, method)
            return Finding(status, point, method, basis=answer.basis)

    def at_rest(self, status: Status, method: str) -> Finding:
        """What there is to show before any method has a point."""
        x, y = self.model.resting_point(), np.zeros(self.model.A.shape[0])
        return Finding(status, self.verifier.assess(x[:, None], y[:, None]), method)


class Route:
    def __init__(self, original: Original, level: str, context: Context) -> None:
        self.original, self._context = original, context
        self.presolved: Presolved | None = None
        self.reduced = original.model
        self.rejections = 0
        """How many claims have failed on the original model."""
        if level != "off":
            with context.timing("presolve"):
                self.presolved = presolve(original.model, level, context.budget)
            context.record("presolve", self.presolved.stats)
            self.reduced = self.presolved.model

    @property
    def is_direct(self) -> bool:
        """Whether methods see every row and column of the original."""
        return self.presolved is None

    @cached_property
    def scaled(self) -> Scaled:
        with self._context.timing("scaling"):
            return Scaled(self.reduced, self._context.options.scaling)

    def restore(self, answer: Answer) -> Answer:
        """From the scaled model to the original."""
        return self.postsolve(self.scaled.unscale(answer))

    def postsolve(self, answer: Answer) -> Answer:
        if self.presolved is None:
            return answer
        with self._context.timing("postsolve"):
            return self.presolved.restore(replace(answer, basis=None))

    def judge(self, answer: Answer, method: str) -> Finding:
        """Judge an answer to the scaled model."""
        finding = self.original.judge(self.restore(answer), method)
        self.rejections += finding.status is not self.meaning(answer.status)
        return finding

    def meaning(self, status: Status) -> Status:
        """What a method's status would say of the original."""
        return status

    def shown(self, iteration: Iteration) -> Iteration:
        """A method's measures, as they bear on the original."""
        return iteration

    def point(self, x: Floats, y: Floats) -> Point:
        """A point of the scaled model, in the user's terms."""
        answer, sense = self.restore(Answer(Status.INTERRUPTED, x, y)), self._context.sense
        point = self.original.verifier.assess(answer.x[:, None], answer.y[:, None])
        return Point(point.x[:, 0], sense * point.y[:, 0], sense * point.z[:, 0])

    def objective(self, scaled_objective: float) -> float:
        """An objective of the scaled model without its offset, in the user's terms."""
        return self._context.sense * (scaled_objective / self.scaled.cost + self.reduced.offset)


class DualRoute(Route):
    """Goes on from a route's reduced model to the dual of that."""

    def __init__(self, route: Route, context: Context) -> None:
        super().__init__(route.original, "off", context)
        with context.timing("analysis"):
            self.dual = Dual(route.reduced)
        self.presolved, self.reduced = route.presolved, self.dual.model
        rows, columns = self.reduced.A.shape
        context.record("dual", {"rows": rows, "columns": columns, "nonzeros": self.reduced.A.nnz})

    @property
    def is_direct(self) -> bool:
        return False

    def postsolve(self, answer: Answer) -> Answer:
        return super().postsolve(self.dual.restore(answer))

    def meaning(self, status: Status) -> Status:
        return MIRRORED.get(status, status)

    def shown(self, iteration: Iteration) -> Iteration:
        return replace(
            iteration,
            primal_objective=iteration.dual_objective,
            dual_objective=iteration.primal_objective,
            primal_error=iteration.dual_error,
            dual_error=iteration.primal_error,
            primal_step=iteration.dual_step,
            dual_step=iteration.primal_step,
        )

    def objective(self, scaled_objective: float) -> float:
        return -super().objective(scaled_objective)
