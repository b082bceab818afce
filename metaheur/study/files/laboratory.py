"""The words of laboratories, agencies and permits, as data.

The headers are those of the Water Quality Portal, DataStream, ESdat, EQuIS and the Environment Agency's
archive, and the names those of the US EPA's discharge monitoring reports.
"""

import re

from metaheur.study.faults import fold

# The headers of a list of results, with no spaces or marks. Of several, the earliest here is taken.
HEADERS = {
    "sample": (
        r"clientsample(name|id)?|sample(name|point|location)?|stream(name)?|source|sink|name",
        r"(monitoring)?location(name)?|station(name)?|site(name)?|samplingpoint|samplesamplingpointlabel",
        r"(monitoring)?location(id|identifier)|(sys)?loccode|(station|site)(id|code)|fieldid",
        r"sampleid|(sys)?samplecode",
    ),
    "parameter": (
        r"(parameter|analyte|determinand|constituent|component|contaminant|characteristic)(s|name|label)?",
        r"(original)?chem(ical)?name|resultcharacteristic",
        r"tests?|analysis|property",
    ),
    "result": (r"results?|values?|concentration|(final)?result(measure)?(value)?",),
    "unit": (r"(result)?(measure)*unit(s|code|ofmeasure|ofmeasurement)?|uom|um|determinandunitlabel",),
    "basis": (r"(result)?(method)?speciation(name)?|basis|expressedas",),
    "detection limit": (
        r"(result)?detection(quantitation)?limit(measure)*(value|a)?|reporting(detection)?limit",
        r"lo[dqr]|[mr]?[dr]l|[ep]ql|limit(of\w+)?|methoddetectionlimit",
    ),
    "unit of the limit": (
        r"(result)?detection(quantitation)?limit(measure)*unit(s|code|a)?|(lo[dqr]|[mr]?[dr]l|[ep]ql)units?",
    ),
    "flag": (
        r"(lab|result|measure|validator|interpreted)?(qual(ifier)?|flag|prefix|operator|sign)s?(code|notation)?"
        r"|(result)*detectioncondition(text)?|remark(code|cd)",
    ),
    "detected": (r"detect(ed|flag)",),
}
# The bound that each flag makes of a result. An estimate, a dilution or a late analysis leaves it a value.
FLAGS = {
    **dict.fromkeys(("<", "<=", "≤", "u", "uj", "nd", "not detected", "non-detect", "bdl"), "<"),
    **dict.fromkeys(("present below quantification limit", "below detection/quantification limit"), "<"),
    **dict.fromkeys(("below detection limit", "below reporting limit", "detected not quantified"), "<"),
    **dict.fromkeys((">", ">=", "≥", "present above quantification limit", "above operating range"), ">"),
    "above detection/quantification limit": ">",
    **dict.fromkeys(("", "-", "=", "j", "j+", "j-", "d", "h", "b", "estimated"), ""),
}
# The words of a header whose cells change no number, by what such a column holds.
HARMLESS = {
    "a date": r"(\w{6,})?date|datetime|^year$|(start|end|sampl\w+|analysis|collection) ?time|^time$",
    "a method": r"\w*method\w*|equipment|dilution|^fraction$|filtered|accredit\w+|analyst|frequency",
    "a detection limit": r"lo[dqr]|[mr]?[dr]l|[ep]ql|(detection|reporting|quantitation) limits?|limit of",
    "an uncertainty": r"uncertainty|precision|[ul]cl",
    "a record's number": r"id|\w*identifier|no|number|ref|\w*code|cas|casrn|item|rev|revision|order|job",
    "where it was taken": r"\w*(latitude|longitude|depth)\w*|easting|northing|matrix|media|sample type",
    "who took it": r"laboratory|organi[sz]ation|project|provider|client",
}
# What a report says of its methods, in a column beside those of the samples.
METHODS = (
    r"((test|analytical) )?methods?( \w+)?|lo[dqr]|[mr]?[dr]l|[ep]ql|(detection|reporting) limits?"
    r"|limit of \w+|cas( ?(no|number|#))?\.?|uncertainty|accredit\w+|symbol|formula"
)
PERIOD_OF_A_VALUE = (
    r"(per|a|each|/) ?(hour|day|week|month|year|annum|shift|batch)|daily|weekly|monthly|yearly|annual"
)

_MONTH = (
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?"
)
MONTH_NAME = rf"({_MONTH})([- ']{{1,2}}\d{{2,4}})?|(19|20)\d\d[-/.]\d\d?|\d\d?/\d{{4}}|month ?\d+"
# Names that tell the rows of one stream apart.
OCCASIONS = {
    "periods": (
        rf"(\d\d?[- ])?({_MONTH})([- ']{{1,2}}\d{{2,4}})?"
        r"|(19|20)\d\d[-/.]\d\d?([-/.]\d\d?)?([ t]\d\d:[\d:]+)?"
        r"|\d\d?/\d\d?/\d{2,4}|\d\d?[-.]\d\d?[-.]\d{4}|\d\d?/\d{4}|\d\d?:\d\d"
        r"|(19|20)\d\d q[1-4]|q[1-4] (19|20)\d\d"
        r"|(week|wk|month|day|quarter|year) ?\d+|(mon|tues|wednes|thurs|fri|satur|sun)day|summer|winter"
        r"|autumn|(wet|dry) (season|weather)"
    ),
    "cases": (
        r"typical|design|peak|normal|nominal|worst|average|avg|mean|median|m(in|ax)(imum)?"
        r"|(case|scenario) ?\w?"
        r"|\d+[- ]day|daily|weekly|monthly|annual|instantaneous|\d+(th)? ?(percentile|%ile)"
    ),
}
OCCASION_HEADER = (
    r"month|date|year|week|quarter|period|season|(design )?case|scenario|timestamp|date ?/? ?time"
)

_REWORDINGS = {
    r",? ?\(?(5[- ]day|\d+ deg\.? ?c)\)?": "",
    r"\[(as \w+)\]": r"\1",
    r"^nitrogen, (ammonia|nitrate|nitrite)\b,?((?: total)?)(?: as n)?$": r"\1\2 as N",
    r"^oxygen demand, chem.*": "COD",
    r"^carbon, tot(al)? organic.*": "TOC",
    r"^([^,]+), ([^,]+?)( as \w+)?$": r"\2 \1\3",
}


def usual_name(name: str) -> str:
    """Turns an agency's "Solids, total suspended" into "total suspended solids"."""
    name = fold(name)
    for listed, usual in _REWORDINGS.items():
        name = re.sub(listed, usual, name)
    return name


def rank(label: str, role: str) -> int | None:
    """Where this header stands among those of a role, if it is one of them."""
    letters = re.sub(r"[\W_]", "", fold(label))
    return next((place for place, known in enumerate(HEADERS[role]) if re.fullmatch(known, letters)), None)


def harmless_kind(label: str) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))))
    return next((kind for kind, known in HARMLESS.items() if re.search(rf"\b({known})\b", words)), None)
