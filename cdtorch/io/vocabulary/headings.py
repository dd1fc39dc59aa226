"""What the name of a column or the label of a row says about it.

Patterns are matched against a name's `slug`. A tuple of patterns is in order of preference.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from cdtorch.io.vocabulary.cells import number

# The most words in a short name, and in a question that asks who the student is.
_SHORT_NAME, _SHORT_QUESTION = 5, 6


def _patterns(*texts: str) -> tuple[re.Pattern[str], ...]:
    # A slug has its accents removed and its syllables taken apart, so the patterns must too.
    plain = (unicodedata.normalize("NFKD", text) for text in texts)
    return tuple(re.compile(re.sub("[\u0300-\u036f\u3099\u309a]", "", text)) for text in plain)


_PERSON = (
    "(anon|sis)?(student|stu|stud|user|usr|learner|pupil|examinee|candidate|person|respondent|"
    "participant|testtaker|child|eleve|etudiant|schuler|schueler|alumno|estudiante|aluno|leerling|"
    "studente|alunno|elev|ogrenci|ученик|студент|学生|生徒|児童|학생)s?"
)
_ID = "(id|ids|no|nr|num|number|code|key|uuid|identifier)"
_ITEM = "(item|question|problem|exercise|task|frage|aufgabe|pregunta|questao|vraag|题目|問題|soru)"
_SKILL = (
    "(skill|attribute|kc|kcdefault|concept|knowledge|knowledgecomponent|knowledgeconcept|"
    "knowledgepoint|competence|competency|competencies|kompetenz|habilidad|tag)"
)
_TOPIC = "(topic|standard|objective|learningobjective)"

# Two rows with one of these ids are one student. Two rows with one name may be two.
STUDENT_ID = _patterns(
    f"{_PERSON}{_ID}|id{_PERSON}|uid|sid|idstud|subj(ect)?id|matrikelnummer|"
    "学号|考号|学籍番号|학번",
    "idnumber|externalid|zipgradeid|roll(no|number)",
    "username|(sis)?login(id)?|e?mail(address)?|(student|user)email",
)
STUDENT = (
    *STUDENT_ID[:1],
    *_patterns(_PERSON),
    *STUDENT_ID[1:],
    *_patterns(
        "id|identifier|identifiant|pid|caseid|responseid",
        f"({_PERSON}|full|display|your|whatisyour)?names?|nom|nombre|nome|naam|"
        "nama|namn|navn|nimi|姓名|氏名|名前|이름|adsoyad|фио",
    ),
)
NAME_PART = _patterns(
    f"({_PERSON})?(firstname|givenname|forename)|first|prenom|vorname",
    f"({_PERSON})?(lastname|surname|familyname)|last|nachname|apellidos?|nom|name",
)
SUBJECT = _patterns("subj(ect)?|case")  # a person in a study, but not in a school
ROW_NUMBER = (*SUBJECT, *_patterns("no|nr|num|number|row|rownames?|index|sno|srno|code|番号|序号"))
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
    f"(mapped)?((course|learning)outcome|cl?o)s?({_ID}|mapp(ed|ing))?|"
    "strand|domain|contentarea|thema|themen|th?eme|tem[ae]t?|"
    "argomento|onderwerp|aihe|konu|kazanım|topik|materi|тема|知识点|単元|단원",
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
    "kunci(jawaban)?|sleutel|chiave|klucz|facit|ключ|"
    "losung(en)?|corrige|clave|gabarito|答案|正确答案|正答|정답|cevapanahtarı"
)
KEY_ROW = (*KEY, *_patterns("answers?|correct"))
OUT_OF = _patterns(
    "max(imum)?(possible)?(points?|marks?|score|pts|punkte)?|(points?|marks?)(possible|available)|"
    "(possible|available|full)(points?|marks?|score)|outof|points|marks|bareme|"
    "(max|maks)(im[a-z]+)?(punkt|point|punt|pont|poang|pist|puan|skor)[a-z]*|"
    "(punt|pont|nota|note|skor|nilai)[a-z]*ma(x|ks|ss)(im[a-z]+)?|maxim(o|a|al)|макс.*балл.*|"
    "满分|配点|満点"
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
    "successrate|weights?|minimum|moyenne|mittelwert|durchschnitt|summe|gesamt|promedio|somme|"
    "平均|平均分|合計|合计|toplam|ortalama"
)
ITEM_TYPE = _patterns(f"{_ITEM}?(type|format)|blooms?(level|taxonomy)|btl|dok")
FACT = (*KEY_ROW, *OUT_OF, *STATISTIC, *SKILL, *ITEM_TYPE)
# Labels of statistics that are also people's names or initials.
MAYBE_STATISTIC = _patterns("max|min|sum|sd|n|p|mode|all|media")
SUMMARY = _patterns(
    "(total|sum|raw|final|overall|test|quiz|current|scaled?|percent|pct|num|number|n|earned|"
    "possible)?(total|sum|score|grade|marks?|points|pts|percent(age)?|pct|result|correct|"
    r"incorrect|right|wrong|mean|average|avg)(correct|earned|possible)?|subtotal\d*|rank|"
    "summe|gesamt|punkte|note|nota|somme|moyenne|count|theta|ability|"
    "合計|合计|总分|得点|총점|toplam|puan|totale|итого|(in)?correctanswers|notattempted"
)
NOT_TOTAL = _patterns(
    ".*(rank|incorrect|wrong|possible|theta|ability|grade|notattempted).*|not[ea]"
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
    "comments?|notes?|remarks?|feedback|description|sisid|customid|"
    "(view|submission|attempt|hint)count|lateness.*",
)
# Any one of these words makes an unnumbered column among numbered items a detail.
DETAIL_WORDS = _patterns(
    "gender|sex|male|female|age|consent|permission|ethnicity|lunch|meals|iep|send?|eal|ell|esl|"
    "disability|accommodations?|treatment|repeater|retake|resit|absent|attendance|late|enrolled|"
    "eligible|geschlecht|sexe|sexo"
)
# Unnumbered columns that are items all the same.
EXTRA_ITEM = _patterns(f".*(bonus|extra|essay|warmup|starter|example|challenge|{_ITEM}).*")
VERSION = _patterns(
    "(key|test|exam|quiz|paper|form)?(version|variante?)(id|code|no|number|name)?|"
    "(test|exam|key|paper|question|questionpaper)(form|set)(code)?|formcode"
)
# A form may also be a class, and a set a teaching group.
MAYBE_VERSION = _patterns("(form|booklet|set|paper|series?)(id|no|number)?|gruppe")
POSITION = _patterns(f"({_ITEM})?(position|column|place|slot|order)|pos")
STEP = _patterns("(step|cat|scorecategory)(no|number)?")
STUDENT_ROW = _patterns(f"{_PERSON}({_ID}|name)?s?")
NEEDED = _patterns("value|needed|required|needs|requires|q|entry|weight|flag|used")
Q_TOTAL = _patterns("(totals?|sum|count|n|num|number)(of)?(skills|items|attributes|questions)?")
_DESCRIBED = f"{_ITEM}?(text|type|description|difficulty)|id|name|comments?|notes?|level|weight"
ITEM_DETAIL = (*ITEM, *KEY_ROW, *OUT_OF, *ROW_NUMBER, *_patterns(_DESCRIBED, "category"))
NOT_ITEM = (*STUDENT, *NAME_PART, *DETAIL, *TIME, *VERSION)
TEST = _patterns("(test|exam|quiz|paper|assessment|version|form|booklet)(id|name|no|number)?")
OCCASION = _patterns(
    "(test|exam|quiz|paper|assessment|occasion|sitting|wave|timepoint|week|file|sheet)"
    "(id|name|no|number)?|(test)?date"
)
# Facts about the items that repeat as topics do.
NOT_TOPIC = (*KEY_ROW, *TEST, *_patterns(".*(type|format|difficulty|level|bloom|taxonomy|dok).*"))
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
_BRACKETS = str.maketrans("（）［］／", "()[]/")
_NUMBERED = re.compile(r"(\D{0,12}?)[\s._#-]*\d+[\d._ ()-]*[a-z]{0,3}\)?", re.IGNORECASE)
ITEM_STEM = _patterns(f"{_ITEM}(id|no|number)?|q|qn|qu|i|it|v|x|問|问")[0]
_LONGEST_NAME = 300  # longer text is a question or a comment, and slow to search


@lru_cache(maxsize=1 << 14)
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


def words_of(name: str) -> list[str]:
    """A name's words in lower case, however they are joined.

    >>> words_of("hasConsent (1=yes)")
    ['has', 'consent', 'yes']
    """
    return re.findall(r"[a-z]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def hints_aside(name: str) -> bool:
    """Whether a short name has a word such as "total" or "comment" in it."""
    words = words_of(name)
    return len(words) <= _SHORT_NAME and any(word == "%" or word in _ASIDE_WORDS for word in words)


def split_out_of(name: str) -> tuple[str, float | None]:
    """A heading without its "marks out of", and that number.

    >>> split_out_of("Q. 1 /2.00"), split_out_of("Q2 (3 pts)"), split_out_of("1/2")
    (('Q. 1', 2.0), ('Q2', 3.0), ('1/2', None))
    """
    found = _OUT_OF.search(name.translate(_BRACKETS), max(0, len(name) - _LONGEST_NAME))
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
    likeness = (1 if ITEM_STEM.fullmatch(word or "") else 0.5 * (word == "") for word in stems)
    return sum(likeness) / max(1, len(stems))


def asks_who(question: str) -> bool:
    """Whether a form's question asks for the student's name or id.

    >>> asks_who("What is your full name?"), asks_who("Name the largest planet.")
    (True, False)
    """
    words = words_of(question)
    own = {"your", "student", "students", "full"} & {*words} and {"name", "id", "number"} & {*words}
    return says(question, STUDENT, NAME_PART) or bool(own and len(words) <= _SHORT_QUESTION)
