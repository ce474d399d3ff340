"""Whether a sentence has kept its amounts, which an f-string would turn into plain words."""

import re

from rules.text import Text

_METRIC_AMOUNT = re.compile(
    r"\d (?:t/h|kg/\w+|t|K|degC|bar[ag]?|[kM]Pa|[kM]W(?:/K)?|GJ|Nm3/h|mm)\b"
)
_NO_SIZE = re.compile(r"\b(?:nan|inf)\b|\b0 ± 0\b")


def check_amounts(*texts):
    for text in texts:
        words = [part for part in Text(text).parts if isinstance(part, str)]
        assert not any(map(_METRIC_AMOUNT.search, words)), text
        assert not _NO_SIZE.search(text), text


def check_findings(findings):
    assert findings
    for finding in findings:
        check_amounts(finding.headline, finding.evidence, finding.action)
