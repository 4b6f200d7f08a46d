"""An analyzer's state, put by so that a seek back or a correction need not start from the beginning."""

import copy

from core.analyzer import Analyzer


class Checkpoint:
    """It shares the beats with the analyzer that goes on, since copies would take most of the memory."""

    def __init__(self, analyzer: Analyzer) -> None:
        self._logs = [(log, len(log)) for log in analyzer.assessor.beats.logs]
        self._analyzer = copy.deepcopy(analyzer, {id(log): log for log, _ in self._logs})

    def analyzer(self) -> Analyzer:
        """Returns a new analyzer in that state, as often as it is asked."""
        return copy.deepcopy(self._analyzer, {id(log): log.first(count) for log, count in self._logs})
