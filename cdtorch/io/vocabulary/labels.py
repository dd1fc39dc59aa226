"""The words and signs for right, wrong and not answered, in lower case and without spaces."""


def _words(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).split())


TICKS = _words("✓ ✔ ✔️ ☑ ✅ √")
CIRCLES = _words("○ ◯ 〇 ⭕ ◎")
# These may be a verdict on an answer, or the option that a student chose.
TRUE = _words("true t yes y vrai oui wahr ja verdadero verdadeiro vero waar sí sim 对 對 是 doğru")
FALSE = _words("false f no n faux non falsch nein falso onwaar não 错 錯 否 yanlış yanliş")
RIGHT = (TICKS | CIRCLES | TRUE) | _words(
    "right correct pass passed ok +",  # English
    "juste correcte bon réussi exact",  # French
    "richtig korrekt",  # German
    "correcto correcta acierto bien",  # Spanish
    "certo certa correto correta acerto",  # Portuguese
    "giusto giusta corretto corretta esatto esatta",  # Italian
    "goed juist",  # Dutch
    "rätt riktig rigtig oikein",  # Nordic
    "dobrze poprawnie správně",  # Polish and Czech
    "верно правильно σωστό",  # Russian and Greek
    "正确 正確 正 正解 正答 정답 맞음",  # Chinese, Japanese and Korean
    "benar đúng صحيح صح",  # Indonesian, Vietnamese and Arabic
)
WRONG = FALSE | _words(
    "wrong incorrect fail failed ko ✗ ✘ ✕ ✖ ✖️ × ❌",
    "fausse incorrecte mauvais échoué",
    "inkorrekt",
    "incorrecto incorrecta fallo mal",
    "errado errada incorreto incorreta erro",
    "sbagliato sbagliata errato errata",
    "fout onjuist",
    "fel feil forkert väärin",
    "źle błędnie niepoprawnie špatně",
    "неверно неправильно λάθοσ",
    "错误 錯誤 误 誤 不正解 誤答 오답 틀림",
    "salah sai خطأ",
)
# Right and wrong only in a table that has both of a pair, and no other answer.
PAIRS = ("+-", "+−", "+–", "ox", "o×", "rw", "rf", "vf", "dy", "ci", "cx")
BLANKS = {""} | _words(
    ". - -- --- – — (blank) blank omit omitted skip skipped unanswered <unanswered> notanswered",
    "noanswer noresponse notattempted nonrépondu sansréponse sinrespuesta enblanco boş",
    "未答 未作答 無回答 未回答",
)
MISSING = BLANKS | _words(
    "na n/a n.a. #n/a #nv <na> nan null none nil \\n ? missing #null! notreached needsgrading",
    "absent abs excused absente abwesend ausente 缺考 欠席 결석",
)
# What a program writes for the id of a student whom it does not know.
ANONYMOUS = _words("0 anonymous anonym anonyme anónimo anônimo anonimo anoniem 匿名")
# Words that class lists have, by which an encoding is recognised.
CLASSROOM = _words(
    "学生 姓名 学号 班级 总分 题目 學生 學號",
    "生徒 氏名 名前 番号 合計 학생 이름 번호 öğrenci ученик фио",
)
