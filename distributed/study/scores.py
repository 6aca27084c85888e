"""Gives stored runs the scores that they lack: in a pooled or changed box, at another reference
point, against a reference front, or after damage.
"""

from collections.abc import Mapping

from ..store.references import write_reference
from ..store.views import Scoring, View, append_view
from ..store.writer import writing_to
from .session import Session
from .unscored import lacks_pooled_scores, missing_scores, runs_with_fronts, wanted_scoring

_MOST_ROUNDS = 3  # runs that are still arriving are for their own coordinator to score


def finish_scoring(session: Session) -> int:
    """Scores and compacts. Returns the failures.

    Another coordinator may pool a box at the same time, from other runs, so each looks again.
    """
    for _ in range(_MOST_ROUNDS):
        failed = update_scores(session)
        session.compact()
        if failed or not lacks_pooled_scores(session.read()):
            break
    return failed


def update_scores(session: Session, asked: Mapping[str, Scoring] | None = None) -> int:
    """Returns the failures. `asked` replaces the scoring of some instances, by key.

    A change goes on record last, so that readers see the old scores until the new are complete.
    """
    session.stage = "looking for runs to score"
    session.writer.flush()
    store, change = session.read(), View()
    ids = runs_with_fronts(store)
    scorings, fronts = wanted_scoring(store, ids, asked or {})
    with writing_to(store.location):
        for name, front in fronts.items():
            write_reference(store.location, front, name)
    for instance in store.shown.instances:
        if (wanted := scorings[instance.key]) != store.shown.scoring_of(instance):
            change.scoring[instance.key] = wanted
        if wanted.pooled:
            session.say(
                f"{instance.problem} (m = {instance.n_obj}) has no known ideal and nadir, so "
                "its runs are scored against the box of their pooled front."
            )
        if wanted.pooled_fronts:
            session.say(
                f"{instance.problem} (m = {instance.n_obj}) has no known front, so the pooled "
                "front of its runs is the reference front."
            )
    failed = 0
    jobs, costs = missing_scores(store.including(change), ids, fronts)
    if costs:
        failed = session.perform("scores", jobs, len(costs), sum(costs), may_stay=True).failed
    if change.scoring:
        with writing_to(store.location):
            append_view(store.location, change, store.views)
    return failed
