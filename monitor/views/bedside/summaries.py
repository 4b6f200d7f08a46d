"""Summarizes each episode in a thread, since its surrogates take longer than an alarm can wait."""

import threading
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass

from core.measures.phase_summary import PhaseSummary, summarize_phase
from core.measures.segments import Segment
from core.settings import Settings


@dataclass(frozen=True, slots=True)
class Summarized:
    segment: Segment
    summary: PhaseSummary
    # A summary is final when its segment is complete and its surrogates are in.
    final: bool


class Summaries:
    """Works on one summary at a time: first without surrogates, which is quick, and then with them."""

    def __init__(self, settings: Settings) -> None:
        self.done: dict[str, Summarized] = {}
        # Why there are no more summaries. A fault in them must not end the monitoring of a patient.
        self.failure: str | None = None
        self._settings = settings
        self._wanted: dict[str, Segment] = {}
        self._complete: set[str] = set()
        self._working: Future[Summarized] | None = None

    def want(self, segments: Mapping[str, Segment], *, provisional: bool, ended: bool) -> None:
        """Sets what to summarize. A segment that is still filling counts if `provisional` or `ended`."""
        self._complete = {label for label, segment in segments.items() if segment.complete or ended}
        self._wanted = {
            label: segment for label, segment in segments.items() if provisional or label in self._complete
        }
        # A final summary stands for its own segment alone, and a mark may have changed that.
        self.done = {
            label: known
            for label, known in self.done.items()
            if label in self._wanted and (not known.final or known.segment is segments[label])
        }

    def fail(self, error: BaseException) -> None:
        self.failure = f"The results met a fault in tiltwatch ({error!r}). Please report it."

    def poll(self) -> Summarized | None:
        """Starts the next piece of work, and returns the last if it has just been finished."""
        finished = None
        if self._working:
            if not self._working.done():
                return None
            if error := self._working.exception():
                self.fail(error)
                return None
            finished, self._working = self._working.result(), None
            label = finished.segment.label
            if label in self._wanted and (not finished.final or self._wanted[label] is finished.segment):
                self.done[label] = finished
            else:
                finished = None
        if job := self._next_job():
            self._working = Future()
            # A daemon, where an executor's thread would keep the program from ending until it was done.
            threading.Thread(target=self._work, args=(self._working, *job), daemon=True).start()
        return finished

    def _next_job(self) -> tuple[Segment, bool] | None:
        for label, segment in self._wanted.items():
            if label not in self.done or self.done[label].segment is not segment:
                return segment, False
        unfinished = (known.segment for known in self.done.values() if not known.final)
        return next(((segment, True) for segment in unfinished if segment.label in self._complete), None)

    def _work(self, future: Future[Summarized], segment: Segment, final: bool) -> None:
        try:
            surrogates = self._settings.surrogates if final else 0
            summary = summarize_phase(segment, self._settings.variability, surrogates)
            future.set_result(Summarized(segment, summary, final))
        except Exception as error:
            future.set_exception(error)
