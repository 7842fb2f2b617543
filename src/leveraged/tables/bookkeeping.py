"""The columns that a survey tool adds of its own: dates, durations, addresses and positions."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from leveraged.tables.cells import Sheet
from leveraged.tables.codebook import ColumnInfo
from leveraged.tables.decisions import Decisions, Reason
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
    "ODK": _Tool(
        "submissiondate|metainstanceid|submitter(id|name)|attachments(present|expected)|reviewstate",
        "key|status|deviceid|edits|formversion|start|end|today|metainstancename",
    ),
    "SoSci Survey": _Tool(
        "questnnr|lastdata|maxpage|timersi|timesum|qviewer|missrel|degtime",
        "case|serial|ref|mode|language|started|time\\d{3}|mailsent|status|finished|lastpage|missing|"
        "degmiss|degrade",
    ),
    "Unipark": _Tool(
        "lfdn|externallfdn|dispcode|dateoflastaccess|pagehistory",
        "tester|lastpage|quality|duration|c\\d{4}|browser|referer|devicetype|quota\\w*|hflip|vflip|"
        "outputmode|javascript|flash|sessionid|language|cleaned|ats|datetime|da(y|te)offirstmail|participant\\w+|rts\\d+",
    ),
    "Moodle": _Tool(
        "surname|lastname|startedon|timetaken|grade\\d{3,}|submittedon|responsenumber",
        "firstname|idnumber|institution|department|emailaddress|state|status|completed|started|duration|"
        "course|group|fullname|username|id",
    ),
    "Canvas": _Tool(
        "sisid|section(sis)?id|n(in)?correct", "name|id|section|submitted|attempt|score"
    ),
    "PsyToolkit": _Tool(
        "time(start|end|total)", "participant|country|studyid|sessionid|prolificpid"
    ),
    "formr": _Tool("expired|ended", "session|created|modified"),
}
# What Qualtrics adds to a question, by its ImportId and by its name.
_QUALTRICS_IDS = re.compile(
    r".*[_-](FIRST_CLICK|LAST_CLICK|PAGE_SUBMIT|CLICK_COUNT|BROWSER|VERSION|OS|RESOLUTION|"
    r"DO|FILE_.*|NPS_GROUP)"
)
_QUALTRICS_NAMES = re.compile(r"SC\d+(_\d)?|DO-.*|.*_(DO(_\d+)?|NPS_GROUP)")
_REDCAP = re.compile(
    r"redcap_\w+|\w+_(timestamp|complete)|Survey (Identifier|Timestamp)|Complete\?( \(\d+\))?"
)
_SOSCI_NAMES = re.compile(r"[A-Z]{2}\d\d_(CP|\d\da)")  # Counts of draws, and reaction times.
_LIME_TIMING = re.compile(
    r"(Gesamtzeit$|(Gruppen|Fragen)zeit: |(Total|Group|Question) time\b|Temps (total|pour)|"
    r"Tiempo (total|de))"
)
_POSITION = re.compile(r"_(.+)_(latitude|longitude|altitude|precision)")
_TRIALS = {"Survey Preview", "Survey Test", "Spam", "1", "2", "8", "9", "12", "17"}
_CASE_ID = re.compile("responseid|respondentid|id|uuid|case|recordid|lfdn|participant|key|")
_QUIZ = re.compile(r"(Points|Feedback) - .*|.* \[(Score|Feedback)\]")
_ADDRESS = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_CLOCK = re.compile(r".*\d[-/.\u5e74] ?\d.*\d:\d\d.*")  # A date with a time of day.
_ENOUGH_CELLS = 100
_NEARLY_ALL = 0.8  # An ID may come twice.
_POINTS = re.compile(r"[\d.,]+ / \d+")


class Records(NamedTuple):
    columns: list[str]
    label: str | None
    """The one among them that names the rows."""


def tool_records(header: Header) -> Records:
    """Empty, unless the table shows signs of a survey tool."""
    sheet = header.sheet
    spellings = {
        # LimeSurvey can write both code and text, as in "id. Response ID".
        name: {
            _plain(name.partition(". ")[0]),
            _plain(name),
            _plain(sheet.described.get(name, ColumnInfo()).text or name),
        }
        for name in sheet.columns
    }

    def matching(pattern: str) -> set[str]:
        matches = re.compile(pattern).fullmatch
        return {name for name, words in spellings.items() if any(map(matches, words))}

    found = {name for name, own in header.import_ids.items() if _QUALTRICS_IDS.fullmatch(own)}
    found.update(header.leading)
    if any("QID" in own for own in header.import_ids.values()):  # All else is the tool's own.
        found |= {name for name, own in header.import_ids.items() if "QID" not in own}
    else:
        for signs, others in _TOOLS.values():
            if len(distinctive := matching(signs)) > 1:
                found |= distinctive | _at_the_ends(
                    list(sheet.columns), matching(others), distinctive
                )
    leading = _limesurvey_records(sheet)
    found |= _form_records(sheet) | _redcap_records(sheet) | set(leading)
    if leading:  # LimeSurvey's timings come last, each under its word for time and a colon.
        found.update(filter(_LIME_TIMING.match, sheet.columns))
    if found:
        found |= {
            name
            for name in sheet.columns
            if _QUIZ.fullmatch(name) or _QUALTRICS_NAMES.fullmatch(name)
        }
        if "QUESTNNR" in found:
            found |= set(filter(_SOSCI_NAMES.fullmatch, sheet.columns))
        for position in filter(None, map(_POSITION.fullmatch, sheet.columns)):
            found |= {position[0], position[1]}
    columns = [name for name in sheet.columns if name in found]
    ids = (
        name
        for name in columns
        if header.import_ids.get(name) == "_recordId"
        or any(map(_CASE_ID.fullmatch, spellings[name]))
    )
    rows = len(sheet.places)
    distinct = (
        name
        for name in (*ids, *header.leading[:1], *leading[:1])
        if len(sheet.columns[name].values) > _NEARLY_ALL * rows or _plain(name) == "recordid"
    )
    return Records(columns, next(distinct, None))


def starts_with_time(sheet: Sheet) -> bool:
    """Whether the first column holds the time of each response, as Google Forms writes it."""
    cells = [value for value in next(iter(sheet.columns.values())).values[:_ENOUGH_CELLS] if value]
    return bool(cells) and all(map(_CLOCK.fullmatch, cells))


def without_trials(header: Header, decisions: Decisions) -> Header:
    """Without the rows that Qualtrics marks as previews, tests or spam, unless all are."""
    sheet = header.sheet
    is_old = (
        sheet.described.get("V7", ColumnInfo()).text == "Status"
    )  # Its first ten are V1 to V10.
    status = "V7" if is_old else "Status"
    if status not in sheet.columns or not (
        is_old or header.import_ids or "DistributionChannel" in sheet.columns
    ):
        return header
    is_trial = np.zeros(len(sheet.places), bool)
    for name, marks in (status, _TRIALS), ("DistributionChannel", {"preview", "test"}):
        if column := sheet.columns.get(name):
            is_trial |= np.array([value in marks for value in column.values])[column.codes]
    if is_trial.all() or not is_trial.any():
        return header
    for at in np.flatnonzero(is_trial).tolist():
        decisions.add(Reason.TRIAL_ROW, None, sheet.place(at))
    return header._replace(sheet=sheet.taken(~is_trial))


def _redcap_records(sheet: Sheet) -> set[str]:
    """Each form ends in its status, which is 0, 1 or 2. The first column is the record's ID."""
    found = {name for name in sheet.columns if _REDCAP.fullmatch(name)}
    states = {"", "0", "1", "2", "Incomplete", "Unverified", "Complete"}
    statuses = {name for name in found if "omplete" in name}
    found -= {name for name in statuses if not states.issuperset(sheet.columns[name].values)}
    first = next(iter(sheet.columns))
    signs = len(found) + (_plain(first) == "recordid")
    return (
        found | {first} if found & statuses and signs > 1 else {n for n in found if "redcap_" in n}
    )


def _limesurvey_records(sheet: Sheet) -> list[str]:
    """In any language: an ID, a date, the last page and the language; then seed and dates."""
    patterns = [r"\d+", r".*\d:\d\d.*|N|Y", r"-?\d{1,3}", r"[a-z]{2,3}(-[\w-]+)?"]
    found = []
    for at, (name, column) in enumerate(sheet.columns.items()):
        pattern = (
            patterns[at]
            if at < len(patterns)
            else rf"\d{{5,}}|{_CLOCK.pattern}|[\d.:a-f]{{7,}}|https?:.*"
        )
        cells = [value for value in column.values[:_ENOUGH_CELLS] if value]
        if not all(re.fullmatch(pattern, cell) for cell in cells) or not (cells or at in (1, 2)):
            break
        found.append(name)
    is_dated = len(found) >= len(patterns) and any(sheet.columns[found[1]].values)
    return found if is_dated else []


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
