"""What a column of labels classes, judged by its name: places, kinds of people, or causes."""

import re

from smallarea_geo._options import name_words
from smallarea_geo.inputs.values.headers import sex_of
from smallarea_geo.inputs.values.keys import normal_key

_LARGE_PLACE = re.compile(
    r"\b(states?|st|stname|statefp\w*|provinces?|country|nation|region|bundesland|uf|estado)\b|^land$"
)
_PLACE = re.compile(
    r"tract|block|\bzip|zcta|postcode|district|\bward|county|cty|town|city|place|area|zone|munic"
    r"|geo(?!m)|fips|[lm]soa|nuts|kreis|gemeinde|commune|borough|parish|board|authority|location"
    r"|hospital|clinic|facility|\b(id|bg|hb|key|lad\d*\w*)\b|^(name|code)$"
)
_SMALL_PLACE = re.compile(r"county|cty|tract|block|\bzip|zcta|\bward|munic|[lm]soa|kreis")
_SEX = re.compile(r"\b(sex|gender|geschlecht|genero)")
_AGE = re.compile(r"\b(age|idade|edad|faixa|alter)(?!n)")
_PEOPLE = re.compile(r"\b(race|ethnic|origin|hispanic|marital|educat|depriv|urban|rural|cor\b)")
_CAUSE = re.compile(
    r"cause|diagnos|\bicd|\bsites?\b|cancer|disease|condition|indicator|outcome|measure|\bucd\b"
    r"|\bmcd\b|\bcid\b|causa|ursache|characteristic|procedure|\bdrg\b|statistic\b|variant|scenario"
)
_ROW_NUMBER = re.compile(
    r"(o?fid|object ?id|row|index|unnamed)( \d+)?|(case|person|patient|record) ?(id|no|number)"
)
_MEASURE = re.compile(
    r"\b(rates?|ratio|per|pct|percent\w*|share|prop\w*|mean|median|average|avg|se|sd|ci|moe|error"
    r"|lower|upper|limit|expected|exp|adjusted|density|index|rank|change|growth)\b"
)


def is_large_place(name: object) -> bool:
    """Is it named as a state or the like, inside which the names of smaller places repeat?"""
    return bool(_LARGE_PLACE.search(name_words(name)))


def is_place(name: object) -> bool:
    """Is it named as a place that is smaller than a state, or as a key?"""
    return bool(_PLACE.search(name_words(name)))


def are_unlike_places(large: object, small: object) -> bool:
    """Is the first named as a state or the like, and the second as a county or less?"""
    is_small = [bool(_SMALL_PLACE.search(name_words(name))) for name in (large, small)]
    return is_large_place(large) and is_small == [False, True]


def is_sex(name: object) -> bool:
    """Is it named as the sex?"""
    return bool(_SEX.search(name_words(name)))


def is_age(name: object) -> bool:
    """Is it named as the age, and not as an age-adjusted rate or a mean age?"""
    return bool(_AGE.search(name_words(name))) and not is_measure(name)


def divides_people(name: object) -> bool:
    """Is it named as something that puts each person in one class, so that its classes add up?"""
    return is_sex(name) or is_age(name) or bool(_PEOPLE.search(name_words(name)))


def is_cause(name: object) -> bool:
    """Is it named as what is counted? Each of its classes is then of the same people."""
    return bool(_CAUSE.search(name_words(name)))


def is_measure(name: object) -> bool:
    """Is it named as a figure that was worked out, such as a rate or a limit?"""
    return bool(_MEASURE.search(name_words(name))) or "%" in str(name)


def is_row_number(name: object) -> bool:
    """Is it named as the number of a row or a record, which tells nothing of its count?"""
    return bool(_ROW_NUMBER.fullmatch(name_words(name)))


def class_key(label: object, of_sexes: bool) -> str:
    """A label in a form for comparing, in which the words for each sex are alike.

    W is one of them only in a column `of_sexes`. Elsewhere W and F may be two races or chapters.

    >>> class_key("Females", False) == class_key("F", False) == class_key("W", True)
    True
    """
    key = normal_key(label)
    return key if len(key) == 1 and not of_sexes else (sex_of(label) or "")[:1].lower() or key
