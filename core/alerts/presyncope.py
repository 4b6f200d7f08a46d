from dataclasses import dataclass

from core.alerts.board import Conditions
from core.moment import Moment


@dataclass(frozen=True, slots=True)
class PresyncopeSettings:
    pass


class PresyncopeWatcher:
    def __init__(self, settings: PresyncopeSettings) -> None: ...

    def check(self, moment: Moment) -> Conditions:
        return {}
