"""The findings are worked out seldom while nothing happens, and promptly when something does."""

from core.assessment import Assessor
from core.events import Alert
from tests.monitor.views.bedside.bedside import Bedside, patient


def test_a_mark_a_high_alert_or_the_results_page_ends_the_slow_pace(monkeypatch):
    bedside, times_s = Bedside(patient()), []
    assessment = bedside.pipeline.assessor.assess()
    monkeypatch.setattr(Assessor, "assess", lambda _: times_s.append(bedside.now_s) or assessment)

    def assessed_until(end_s):
        while bedside.now_s < end_s:
            bedside.run_to(bedside.now_s + 1)
        found, times_s[:] = list(times_s), []
        return found

    assert assessed_until(17) == [8, 16]
    bedside.press("r")
    assert assessed_until(22) == [17, 19, 21]
    bedside.press("escape", "t")
    assert assessed_until(26)[-1] <= 23
    bedside.tell(Alert(26.0, None, "presyncope", "high", "Falling"))
    assert assessed_until(31) == [26, 28, 30]
