"""What headings say, in several languages. These are hints: the numbers have the last word."""

import re
from collections.abc import Iterable
from functools import lru_cache

from ruinspec.mortality.reading.cells import folded

AGE = re.compile(
    r"(?<![a-z])(ages?|alter|altersjahre?|eta|edad|edades|idades?|leeftijd|alder|ika|wiek|vek|eletkor|yas|agegrp"
    r"|agegroup|agegrpstart)(?![a-z])|^\(?x\)?$|年 ?齢|年龄|연령|возраст|^row.column"
)
SEX = re.compile(r"\b(sex[eo]?|gender|geschlecht|sesso|geslacht|kon|kjonn|plec)\b|性別")
SEXES = {
    "male": r"\b(males?|m[ae]n|hommes?|masculin[oe]?|mannlich|ma?e?nner|maennlich|maschi|uomini|hombres?|varones|homens"
    r"|mannen|menn|maend|mænd|miehet|mezczyzni|muzi|ferfi|mle|mltper|мужчины)\b|男|남자",
    "female": r"\b(females?|wom[ae]n|femmes?|feminin[oe]?|femenino|weiblich|frauen|femmine|donne|mujer(es)?|mulheres"
    r"|vrouwen|kvinnor|kvinner|kvinder|naiset|kobiety|zeny|fmle|fltper|женщины)\b|女|여자",
    "total": r"\b(both|unisex|ambos|btsx|deux sexes)\b|^(totale?|totaal|all|persons|ensemble|insgesamt)$"
    r"|total population",
}
INITIALS = ("mf", "mw", "mv", "mk", "hf", "hm")  # of male, then of female
# The first that matches counts. "" is for quantities that only look like the others.
QUANTITIES = [
    ("", r"margin|\bm\.e\.|\berror|\b(se|sd|ci|lower|upper|variance)\b|confidence|improvement|prospettiv|perspectiv"),
    ("e", r"expecta|lifexp|lebenserwartung|esperan[czt]|speranza|levensverwachting|余命|기대여명"),
    (
        "q",
        r"probdeath|sterbewahrsch|sterftekans|\bquotients?\b"
        r"|riesgo de muerte|dodsrisk|dodssann|死亡率|死亡概率|사망확률",
    ),
    (
        "q",
        r"(death|mortality|dying) prob|(prob\w*\.?|chance|risk) (of |de |di |da )?"
        r"(dying|death|mort|dece|muerte|fallec|obito)",
    ),
    ("p", r"probsurv|survival prob|prob\w* (of |de |di )?(surv|soprav|superv|sobrev)|uberlebenswahrsch|生存率"),
    ("", r"person.?years|years lived|pylived|anni vissuti|stationary|estacionaria|定常"),
    ("m", r"central (death |mortality )?rate|age.specific (death|mortality) rate|deathrate|sterbeziffer"),
    (
        "l",
        r"survivors|surviving|number (of lives|alive|living)|left alive|uberlebende|survivants|survie a|sopravviventi",
    ),
    ("l", r"supervivientes|sobreviventes|\blevenden|kvarlevande|生存数|생존자"),
]
SYMBOL = re.compile(r"(?<![a-z])(?:n ?)?([qpmlaedt]) ?[_(\[{]{0,2} ?x(?![a-z])|^n?([qple])$|^([qpl])[_. ][a-z]+$")
SCALES = {
    100_000: r"(per|pour|por|je|pro|/|x) ?100[ ,.]?000|100[ ,.]?000 ?\*? ?q",
    10_000: r"(per|pour|por|je|pro|/|x) ?10[ ,.]?000|10[ ,.]?000 ?\*? ?q",
    1000: r"‰|per ?mill?e?\b|pro ?mille|pour mille|por mil\b|per thousand"
    r"|(per|pour|por|je|pro|/|x|\*) ?1[ ,.]?000|1[ ,.]?000 ?\*? ?n?q",
    100: r"%|per ?cent|prozent|pour ?cent|por ciento|(per|pour|por) 100\b",
}
PERIOD = re.compile(r"(?<!\d)((?:1[6-9]|2[01])\d\d)(?: ?(?:[-/_]|to) ?((?:1[6-9]|2[01])?\d\d))?(?!\d)")


@lru_cache(maxsize=4096)
def _words(text: str) -> str:
    """With names such as qxMale or US2007_F taken apart."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)|_", " ", text))


def says(pattern: re.Pattern[str], texts: Iterable[str]) -> bool:
    return any(pattern.search(folded(text)) or pattern.search(_words(text)) for text in texts)


def sex_in(texts: Iterable[str]) -> str | None:
    """By the first text that names any. It is "" if that names several."""
    for text in texts:
        if found := [sex for sex, words in SEXES.items() if re.search(words, _words(text))]:
            return found[0] if len(found) == 1 else ""
    return None


def sexes_by_initial(texts: list[str]) -> list[str | None]:
    """An initial counts only beside its opposite: M is male beside F, but female beside H."""
    found = [re.findall(r"(?<![^ .(-])([a-z])(?![^ .)-])", _words(text)) for text in texts]
    pairs = [pair for pair in INITIALS if set(pair) <= {letter for letters in found for letter in letters}]
    names = dict(zip(f"{pairs[0]}t", SEXES, strict=True)) if len(pairs) == 1 else {}
    return [next((names[letter] for letter in letters[::-1] if letter in names), None) for letters in found]


def year_in(texts: Iterable[str]) -> str | None:
    """A year, or a period written as 2018-2020."""
    for text in texts:
        if found := PERIOD.search(re.split(r"last modified|published|copyright|©|source:", folded(text))[0]):
            first, last = found.groups()
            return f"{first}-{first[: 4 - len(last)]}{last}" if last else first
    return None


@lru_cache(maxsize=4096)
def _quantity(text: str) -> str | None:
    named = next((name for name, words in QUANTITIES if re.search(words, folded(text))), None)
    symbols = {"".join(found) for form in (folded(text), _words(text)) for found in SYMBOL.findall(form)}
    if named == "" or len(symbols) != 1:
        return named
    if symbols == {"l"} and named != "l" and re.search(r"L(?![A-Za-wyz])", text):
        return "L"  # years lived, unless the writer merely likes capitals
    return symbols.pop()


def quantity_in(texts: Iterable[str]) -> str | None:
    """The letter of qx, px, mx, lx, Lx, ax, ex, dx or tx, by the first text that names one; "" for something else."""
    found = [name for text in texts if (name := _quantity(text)) is not None]
    return "" if "" in found else next(iter(found), None)


def scale_in(texts: Iterable[str]) -> int | None:
    found = (
        scale for text in texts for scale, words in SCALES.items() if re.search(words, folded(text).replace("_", " "))
    )
    return next(found, None)
