"""What the name of a column or the label of a row says about it.

Patterns are matched against a name's `slug`. A tuple of patterns is in order of preference.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from cdtorch.io.vocabulary.cells import number


def _patterns(*texts: str) -> tuple[re.Pattern[str], ...]:
    return tuple(re.compile(text) for text in texts)


_PERSON = (
    "(anon|sis)?(student|stu|stud|user|usr|learner|pupil|examinee|candidate|person|respondent|"
    "participant|testtaker|child|eleve|etudiant|schuler|schueler|alumno|estudiante|aluno|leerling|"
    "学生)s?"
)
_ID = "(id|ids|no|nr|num|number|code|key|uuid|identifier)"
_ITEM = "(item|question|problem|exercise|task|frage|aufgabe|pregunta|questao|vraag|题目)"
_SKILL = (
    "(skill|attribute|kc|kcdefault|concept|knowledge|knowledgecomponent|knowledgeconcept|"
    "knowledgepoint|competence|competency|competencies|kompetenz|habilidad|tag)"
)
_TOPIC = "(topic|standard|objective|learningobjective)"

# Two rows with one of these ids are one student. Two rows with one name may be two.
STUDENT_ID = _patterns(
    f"{_PERSON}{_ID}|id{_PERSON}|uid|sid|idstud|subj(ect)?id|matrikelnummer|学号",
    "idnumber|externalid|zipgradeid|roll(no|number)",
    "username|(sis)?login(id)?|e?mail(address)?|(student|user)email",
)
STUDENT = (
    *STUDENT_ID[:1],
    *_patterns(_PERSON),
    *STUDENT_ID[1:],
    *_patterns(
        "id|identifier|identifiant|pid|caseid|responseid",
        f"({_PERSON}|full|display|your|whatisyour)?names?|nom|nombre|nome|naam|姓名",
    ),
)
NAME_PART = _patterns(
    f"({_PERSON})?(firstname|givenname|forename)|first|prenom|vorname",
    f"({_PERSON})?(lastname|surname|familyname)|last|nachname|apellidos?|nom|name",
)
SUBJECT = _patterns("subj(ect)?|case")  # a person in a study, but not in a school
ROW_NUMBER = (*SUBJECT, *_patterns("no|nr|num|number|row|rownames?|index|sno|srno|code"))
ITEM = _patterns(
    f"{_ITEM}{_ID}|id{_ITEM}|qid|iid|exerid",
    f"{_ITEM}s?",
    f"{_ITEM}(name|title|label)|contentid|assessmentitemid|stepname",
)
# Columns that stand for the item in a log that has nothing better.
ITEM_STAND_IN = _patterns(f"q|variable|sequenceid|{_SKILL}({_ID}|name)?")
SKILL = _patterns(
    f"{_SKILL}s?(names?|list|needed|required)?|(required|needed){_SKILL}s?",
    f"{_SKILL}s?(ids?|codes?|no|number)",
    f"{_TOPIC}s?",
)
NUMBERED_SKILL = _patterns(rf"({_SKILL}|{_TOPIC})\d+")
OUTCOME = _patterns(
    "(is|was|answered|answer)?correct(ly|ness)?|correctfirstattempt|firstattemptcorrect|right|"
    "richtig|acierto|answercode",
    "(item|question)?(score|scored|outcome|result)|success|accuracy|acc",
    "(points?|marks?)(earned|awarded)?|earnedpoints|grade|punkte",
)
CHOICE = _patterns(
    "(user|student|chosen|selected|given)?(response|answer|choice|option)(value)?|resp|value"
)
KEY = _patterns(
    "(answer|scoring)?keys?|(correct|right|model)(answer|option|response|choice)s?|solutions?|"
    "losung|corrige|clave|gabarito"
)
KEY_ROW = (*KEY, *_patterns("answers?|correct"))
OUT_OF = _patterns(
    "max(imum)?(possible)?(points?|marks?|score|pts|punkte)?|(points?|marks?)(possible|available)|"
    "(possible|available|full)(points?|marks?|score)|outof|points|marks|bareme"
)
ATTEMPT = _patterns("attempt(no|nr|num|number|index)?|try", "order(id)?|logid")
TIME = _patterns(
    "timestamp|datetime|(start|stepstart|firsttransaction|submit|submission|end|event)(time|date)|"
    "(created|submitted|answered|started|completed)(at|on)?|(date|time)(answered|done|submitted)",
    "date|time",
)
STATISTIC = _patterns(
    "(overall|class|group|item|question|column|grand|sub|number|num|no|n|percent|percentage|pct|"
    "proportion)?(mean|average|avg|median|totals?|sum|count|correct|right|wrong|incorrect)"
    "(score|marks?|points|correct|right|peritem|perquestion)?s?|"
    "st(an)?d(ard)?(dev(iation)?)?|variance|difficulty|facility|discrimination|pvalue|percent(age)?|"
    "successrate|weights?|minimum|moyenne|mittelwert|durchschnitt|summe|gesamt|promedio|somme"
)
# Labels of statistics that are also people's names or initials.
MAYBE_STATISTIC = _patterns("max|min|sum|sd|n|p|mode|all|media")
SUMMARY = _patterns(
    "(total|sum|raw|final|overall|test|quiz|current|scaled?|percent|pct|num|number|n|earned|"
    "possible)?(total|sum|score|grade|marks?|points|pts|percent(age)?|pct|result|correct|"
    r"incorrect|right|wrong|mean|average|avg)(correct|earned|possible)?|subtotal\d*|rank|"
    "summe|gesamt|punkte|note|nota|somme|moyenne|count|theta|ability"
)
DETAIL = _patterns(
    "(is|has)?(gender|sex|male|female|girl|boy|age|dob|birthdate|dateofbirth|race|ethnicity|"
    "minority|white|black|hispanic|asian|ell|esl|eal|lep|iep|sen|sped|frl|frpl|fsm|ses|"
    "(free|reduced)?lunch|pupilpremium|gifted|disability|treat(ment|ed)?|control|condition|cohort|"
    "consent|present|absent|attendance|late|pass(ed)?|fail(ed)?|passfail|completed?|finished|"
    "geschlecht|sexe|sexo|genero|alter|edad|klasse|classe|gruppe|groupe|grupo)",
    "(class|group|section|school|teacher|district|country|language|form|version|booklet|year|"
    "term|period|wave|site|course|institution|department|gradelevel|yeargroup|keyversion|quiz|"
    "test|exam|rootaccount|integration)(id|name|code|sisid)?",
    "state|status|progress|attempts?|weight|duration.*|timetaken|timespent|ipaddress|"
    "(start|end|recorded|completion|lastmodified)(date|time)|middlename|initials|"
    "comments?|notes?|remarks?|feedback|description|sisid|customid",
)
NEEDED = _patterns("value|needed|required|needs|requires|q|entry|weight|flag|used")
Q_TOTAL = _patterns("(totals?|sum|count|n|num|number)(of)?(skills|items|attributes|questions)?")
ITEM_DETAIL = (
    *ITEM,
    *KEY_ROW,
    *OUT_OF,
    *ROW_NUMBER,
    *_patterns(f"{_ITEM}?(text|type|description|difficulty)|id|name|comments?|notes?|level|weight"),
)
_ASIDE_WORDS = frozenset(
    {"total", "subtotal", "sum", "percent", "percentage", "average", "mean", "grade", "score"}
    | {"comment", "comments", "feedback", "note", "notes", "time", "rt", "seconds", "date", "id"}
)
_OUT_OF = re.compile(
    r"(?:(?<=[^\d\s])\s*/\s*|\s+/|\s*[(\[]\s*(?:/|max\.?:?|out of)\s*|\s+out of\s+)"
    r"(\d+(?:[.,]\d+)?)\s*[)\]]?$"
    r"|\s*[(\[]\s*(\d+(?:[.,]\d+)?)\s*(?:pts?|points?|marks?|p|punkte?)\.?\s*[)\]]$",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(\D{0,12}?)[\s._#-]*\d+[\d._ ()-]*[a-z]{0,3}\)?", re.IGNORECASE)
_ITEM_STEM = re.compile(f"{_ITEM}|q|i|it|v|x")
_LONGEST_NAME = 300  # longer text is a question or a comment, and slow to search


def slug(name: str) -> str:
    """A name's letters and digits, without case or accents.

    >>> slug("Élève ID")
    'eleveid'
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def says(name: str, *meanings: Iterable[re.Pattern[str]]) -> bool:
    """Whether `name` has one of these meanings."""
    word = slug(name)
    return any(pattern.fullmatch(word) for meaning in meanings for pattern in meaning)


def find(names: Sequence[str], meaning: Iterable[re.Pattern[str]]) -> list[int]:
    """The positions of the names with this meaning, the likeliest first."""
    slugs = [slug(name) for name in names]
    found = (at for pattern in meaning for at, word in enumerate(slugs) if pattern.fullmatch(word))
    return list(dict.fromkeys(found))


def is_heading(name: str) -> bool:
    """Whether this is a word that heads a column of students, items or skills."""
    return says(name, STUDENT, NAME_PART, ITEM, SKILL[:2])


def hints_aside(name: str) -> bool:
    """Whether a short name has a word such as "total" or "comment" in it."""
    words = re.findall(r"[a-z]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return len(words) <= 5 and any(word == "%" or word in _ASIDE_WORDS for word in words)


def split_out_of(name: str) -> tuple[str, float | None]:
    """A heading without its "marks out of", and that number.

    >>> split_out_of("Q. 1 /2.00"), split_out_of("Q2 (3 pts)"), split_out_of("1/2")
    (('Q. 1', 2.0), ('Q2', 3.0), ('1/2', None))
    """
    found = _OUT_OF.search(name, max(0, len(name) - _LONGEST_NAME))
    if found is None or found.start() == 0:
        return name, None
    return name[: found.start()].strip(), number(found[1] or found[2])


def stem(name: str) -> str | None:
    """What comes before the number in a numbered name, or None if it is not one.

    >>> stem("Q. 12"), stem("4b"), stem("age")
    ('q', '', None)
    """
    found = _NUMBERED.fullmatch(name) if len(name) < _LONGEST_NAME else None
    return slug(found[1]) if found else None


def item_likeness(names: Sequence[str]) -> float:
    """How much these look like items' names: 1 for "Q1", a half for "1a", 0 for "Ann"."""
    stems = [stem(name) for name in names]
    likeness = (1 if _ITEM_STEM.fullmatch(word or "") else 0.5 * (word == "") for word in stems)
    return sum(likeness) / max(1, len(stems))
