"""The settings that a case with a strength takes, in place of the defaults."""

from feol.structure.case import Case
from feol.structure.setup.layout import Layout

# Failure is only seen at the steps, and its time is interpolated between two of them.
_LARGEST_STEP = 0.1


def for_a_margin(case: Case, layout: Layout) -> Case:
    """A run that is not linear takes short steps. If its loads turn, the worst step need not be the
    last, so every step is bounded. A linear shell needs only one step for each leg."""
    sources = layout.sources
    if case.mesh.is_shell and not case.steps.model_fields_set and all(s.linear for s in sources):
        return case.replace(steps=case.steps.replace(first=1.0))
    if all(source.linear for source in sources) or not any(s.has_strength for s in sources):
        return case
    if case.steps.count is None and case.steps.largest == 1:
        case = case.replace(steps=case.steps.replace(largest=_LARGEST_STEP))
    if case.certify == "last" and len(layout.loading.timeline.corners) > 2:
        case = case.replace(certify="all")
    return case
