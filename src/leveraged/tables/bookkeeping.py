"""The columns that a survey tool adds of its own: dates, durations, addresses and positions."""

import itertools
import re
from typing import NamedTuple

from leveraged.tables.cells import Sheet
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.headers import Header


class _Tool(NamedTuple):
    """Column names in lower case, with letters and digits alone."""

    signs: str
    """Those that an ordinary table would not have. Two of them give the tool away."""
    others: str
    """Those that count only then."""


_TOOLS = {
    "Qualtrics": _Tool(
        "responseid|responseset|ipaddress|durationinseconds|recordeddate|recipient(last|first)name|"
        "recipientemail|external(data)?reference|location(latitude|longitude|accuracy)|"
        "distributionchannel|userlanguage",
        "(start|end)date|status|responsetype|progress|finished|name|emailaddress|"
        "q(recaptcha|relevantid|totalduration|ballotbox|url|duplicate|datapolicy)\\w*|"
        "\\w*(firstclick|lastclick|pagesubmit|clickcount|displayorder)\\w*|"
        "\\w*metainfo(browser|version|operatingsystem|resolution)",
    ),
    "SurveyMonkey": _Tool(
        "respondentid|collectorid|ipaddress|customdata\\d*",
        "(start|end)date|date(created|modified)|emailaddress|(first|last)name",
    ),
    "Microsoft Forms": _Tool(
        "starttime|completiontime|lastmodifiedtime|quizfeedback",
        "id|email|name|totalpoints|gradepostedtime|language",
    ),
    "LimeSurvey": _Tool(
        "submitdate|datesubmitted|lastpage|startlanguage|ipaddr|refurl|datelastaction",
        "id|responseid|seed|token|startdate|datestarted|datestamp|ipaddress|referrerurl|"
        "interviewtime|totaltime|grouptime\\w*|questiontime\\w*",
    ),
    "Typeform": _Tool("(start|stage|submit)dateutc|networkid", "|responsetype|tags|ending"),
    "KoboToolbox": _Tool(
        "submissiontime|validationstatus|submittedby|deviceid|instanceid",
        "id|uuid|index|start|end|today|status|notes|tags|version|metarootuuid",
    ),
}
_QUALTRICS_IDS = re.compile(
    "(start|end|recorded)Date|status|ipAddress|progress|duration|finished|_recordId|responseId|"
    "recipient.*|externalDataReference|location.*|distributionChannel|userLanguage|Q_.*|SC_.*|"
    ".*_(FIRST_CLICK|LAST_CLICK|PAGE_SUBMIT|CLICK_COUNT|BROWSER|VERSION|OS|RESOLUTION|DO|FILE_.*)"
)
_CASE_ID = re.compile("responseid|respondentid|id|uuid|")
_QUIZ = re.compile(r"(Points|Feedback) - .*|.* \[(Score|Feedback)\]")
_ADDRESS = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_CLOCK = re.compile(r".*\d[-/.\u5e74] ?\d.*\d:\d\d.*")  # A date with a time of day.
_ENOUGH_CELLS = 100
_POINTS = re.compile(r"[\d.,]+ / \d+")


class Records(NamedTuple):
    columns: list[str]
    label: str | None
    """The one among them that names the rows."""


def tool_records(header: Header) -> Records:
    """Empty, unless the table shows signs of a survey tool."""
    sheet = header.sheet
    spellings = {
        name: {_plain(name), _plain(sheet.described.get(name, ColumnInfo()).text or name)}
        for name in sheet.columns
    }

    def matching(pattern: str) -> set[str]:
        matches = re.compile(pattern).fullmatch
        return {name for name, words in spellings.items() if any(map(matches, words))}

    found = {name for name, own in header.import_ids.items() if _QUALTRICS_IDS.fullmatch(own)}
    found.update(header.leading)
    if not header.import_ids:
        for signs, others in _TOOLS.values():
            if len(distinctive := matching(signs)) > 1:
                found |= distinctive | _at_the_ends(
                    list(sheet.columns), matching(others), distinctive
                )
    found |= _form_records(sheet)
    if found:
        found |= {name for name in sheet.columns if _QUIZ.fullmatch(name)}
    columns = [name for name in sheet.columns if name in found]
    ids = (
        name
        for name in columns
        if header.import_ids.get(name) == "_recordId"
        or any(map(_CASE_ID.fullmatch, spellings[name]))
    )
    rows = len(sheet.places)
    distinct = (
        name for name in (*ids, *header.leading[:1]) if len(sheet.columns[name].values) == rows
    )
    return Records(columns, next(distinct, None))


def _plain(name: str) -> str:
    plain = re.sub(r"[\W_]", "", name.casefold())
    return plain if plain or name == "#" else name


def _at_the_ends(names: list[str], maybe: set[str], known: set[str]) -> set[str]:
    """A tool puts its columns together, so that "Status" among the questions is a question."""
    timings = {name for name in maybe if len(name) > len("Email Address")}
    found = set(timings)
    for is_record, run in itertools.groupby(names, (maybe | known).__contains__):
        together = set(run)
        if is_record and (together & known or len(together) > 1):
            found |= together
    return found


def _form_records(sheet: Sheet) -> set[str]:
    """Google and Microsoft Forms, told by their first columns, whose names change by language."""
    names = list(sheet.columns)
    columns = list(sheet.columns.values())

    def all_match(at: int, pattern: re.Pattern[str]) -> bool:
        cells = [value for value in columns[at].values if value] if at < len(columns) else []
        return bool(cells) and all(map(pattern.fullmatch, cells[:_ENOUGH_CELLS]))

    if all_match(0, _CLOCK):
        after = (at for at in (1, 2) if all_match(at, _ADDRESS) or all_match(at, _POINTS))
        found = {names[at] for at in after}
        return found | {names[0]} if found or any(map(_QUIZ.fullmatch, names)) else set()
    if len(names) > 5 and all_match(1, _CLOCK) and all_match(2, _CLOCK):
        email, person = columns[3:5]
        anonymous = len(email.values) == 1 and person.values == [""]
        if anonymous or all_match(3, _ADDRESS):
            one_name_each = len(person.values) > len(email.values) / 2
            return set(names[:5] if one_name_each or person.values == [""] else names[:4])
    return set()
