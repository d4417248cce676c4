"""The words of tables, in English, German, French, Italian and Spanish.

The words of class labels and totals are also there in Portuguese, Dutch, Russian, Chinese,
Japanese, Korean, Polish, Czech and the Scandinavian languages.

Patterns apply to text that has been through `fold`: lower case, and without accents.
"""

import re
import unicodedata
from functools import lru_cache

Pattern = re.Pattern[str]

_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—―−﹣－〜", "-") | dict.fromkeys("’ʼ`´", "'"))
_LETTER_SPACING = re.compile(r"(?<=[一-鿿가-힣]) (?=[一-鿿가-힣](?![一-鿿가-힣]))")  # as in 総 数
_FOOTNOTE = re.compile(r"(?:[*†‡]+|[¹²³⁰⁴-⁹]+[⁾)]?|(?<=\S)\s*[(\[](?:\w|[Nn]ote \d+)[)\]])$")


def fold(text: str) -> str:
    """Drop what does not change a word's meaning: case, accents, kinds of dash and space."""
    return " ".join(_plain(text).casefold().split())


def _plain(text: str) -> str:
    if text.isascii():
        return text
    decomposed = unicodedata.normalize("NFKD", text.translate(_DASHES))
    return unicodedata.normalize(
        "NFC", "".join(c for c in decomposed if not unicodedata.combining(c))
    )


def without_footnote(text: str) -> str:
    """Drop a final mark such as ``*``, ``¹``, ``(a)``, ``[2]`` or ``1)``."""
    if "(" not in text and "[" not in text:
        text = re.sub(r"(?<=\S) \d\)$", "", text)
    return _FOOTNOTE.sub("", text).rstrip()


def _any_of(words: str) -> re.Pattern[str]:
    """Match any of the comma-separated patterns, but not inside a longer word."""
    patterns = sorted((_plain(word.strip()) for word in words.split(",")), key=len, reverse=True)
    return re.compile(f"(?<![a-zа-я])(?:{'|'.join(patterns)})(?![a-zа-я])")


# Words before or after the number of an open class.
BELOW = _any_of(
    """under, below, less than, less, fewer than, lower than, younger than, smaller than, lt,
    before, unter, weniger als, kleiner als, vor, moins de?, inferieure?s? a, avant, meno di,
    minore di, inferior[ei]? a, sotto, prima del, menos de, menor(?:es)? (?:de|que), antes de,
    abaixo de, jonger dan, minder dan, poniżej, mniej niż, méně než, mindre än,
    mindre enn?d?, до, менее, моложе, 未満, 未滿, 不满, 미만"""
)
UP_TO = _any_of(
    """up ?to, at most, (?:no|not) (?:more than|over|exceeding), le, lte, y un, bis zu, bis,
    hochstens, jusqu'a, au plus, fino ad?, non oltre, hasta, no mas de, pas plus de, ate, tot,
    ^do"""
)
ABOVE = _any_of(
    """over, above, more than, greater than, higher than, older than, larger than, exceeding,
    gt, uber, ueber, mehr als, grosser als, plus de, superieure?s? a, oltre, piu di,
    maggiore di, superior[ei]? a, sopra, mas de, mayor(?:es)? (?:de|que), mais de,
    acima de, ouder dan, meer dan, powyżej, ponad, více než, mer än, mere? en[nd],
    более, свыше, старше"""
)
AT_LEAST = _any_of(
    """at least, (?:no|not) (?:less than|under), ge, gte, ab, mindestens, au moins,
    a partir de, almeno, al menos, desde, from"""
)
_AND = r"(?:and|or|und|oder|u\.|et|ou|e|ed|o|y|of|en|и|і|eller|og|och|i|lub|a) ?"
AND_LESS = _any_of(
    f"{_AND}(?:less|under|below|fewer|lower|younger|earlier|before|weniger|junger|darunter"
    f"|fruher|moins|avant|meno|menos|antes|minder|jonger|менее|mindre|yngre|mniej|méně), 以下, 이하"
)
AND_MORE = _any_of(
    f"{_AND}(?:more|over|above|up|upwards?|older|higher|greater|later|after|mehr|alter|aelter"
    f"|daruber|spater|plus|apres|piu'?|oltre|mas|despues|mais|meer|ouder|более|старше"
    f"|mere?|fler[ea]?|äldre|eldre|ældre|derover|däröver|więcej|více), "
    f"plus, over, ov, up, in su, in poi, en adelante, 及?以上, 이상"
)
#: The class above the last upper bound, as Excel and Prometheus write it.
MORE = _any_of(
    r"more, above, over, und grosser, ou plus\W*, altro, y mayor\W*, \+?inf(?:inity)?, \+?∞"
)
OR_LOSS = _any_of("or loss, including loss")
# Words between, and before, the two numbers of a closed class.
TO = _any_of(
    "to, through, thru, till?, until, and, bis, und, a, ad, au, et, al, e, hasta, y, t, "
    "ate, tot, до, 以上, 이상, 至"
)
#: What makes a name look like a class, even where its bounds cannot be read.
RANGE = re.compile(rf"[<>≤≥]|\d ?-|\d\+| to |{BELOW.pattern}|{ABOVE.pattern}")
FROM = _any_of("from, between, von, zwischen, de, entre, da, dai, tra, fra, desde, but, zu, от")
_COUNTED = """persons?, people, person(?:en|nes?|as?|e), child(?:ren)?, kinder, (?:bed)?rooms?,
    employees?, members?"""
COUNTED = _any_of(_COUNTED)
FILLER = _any_of(
    f"""aged?, ages, old, of, y, x, alter, im, edad, eta, di, d, eur, euros?, usd, dollars?, gbp,
    chf, francs?, pounds?, {_COUNTED}"""
)
CURRENCY = re.compile(r"[$€£¥]|(?<![a-z])(?:eur|euros?|usd|dollars?|gbp|chf)(?![a-z])")
MULTIPLIERS = {
    1e3: _any_of("k, thousand, tsd, tausend, mille, mila, mil"),
    1e4: _any_of("万, 萬, 만"),
    1e5: _any_of("lakhs?"),
    1e6: _any_of("mn, mio, mln, mill, millions?, millionen, milion[ei], millon(?:es)?"),
    1e7: _any_of("crores?"),
    1e9: _any_of("bn, billions?, mrd, mld, mds?, milliarden?, milliards?, miliard[oi]"),
}
#: Units only straight after a number, as S1 and US 1 are names.
SECONDS = {
    unit: _any_of(f"{prefix}(?:s|secs?)(?![0-9])")
    for unit, prefix in {"ns": "n", "µs": "[μu]", "ms": "m", "s": ""}.items()
}
UNITS = {
    "years": _any_of(
        "years?, yrs?, jahren?, jahr, jahrige, ans?, ann[oi], anos?, "
        "jaar, år, lata?, let, лет, года?, 歳, 歲, 岁, 才, 세"
    ),
    "months": _any_of("months?, monaten?, monat, mois, mes[ei], mes, meses"),
    "weeks": _any_of("weeks?, wochen?, semaines?, settiman[ae], semanas?"),
    "days": _any_of("days?, tagen?, tag, jours?, giorn[oi], dias?"),
    "hours": _any_of("hours?, hrs?, h, stunden?, heures?, or[ae], horas?"),
    "minutes": _any_of("minut(?:es?|en|[oi]|os), mins?"),
    **{f"{unit}²": _any_of(f"sq{unit}") for unit in ("mm", "cm", "m", "km")},
    "ha": _any_of("ha, hectares?, hektar, ettari, hectareas?"),
    "µm": _any_of("μm, um, microns?"),
    **{unit: _any_of(unit) for unit in ("nm", "mm", "cm", "m", "km", "mg", "g", "kg")},
}
#: A unit as a header gives it below a name: in brackets, as a ratio, or by itself.
UNIT = re.compile(
    r"[(\[].*[)\]]|[^/]{0,6}[%‰][^/]{0,6}|[^ /]{1,5} ?/ ?[a-zμ]{1,7}[-^]?\d?|(?:°|deg) ?[cf]?"
    r"|[kcmμun]?(?:[mgls]|gy)\^?[23]?|cc|ha|phi|φ|ft|lbs?|mph|ppm|[$€£]|eur|usd|years|percent"
)
ONE = _any_of("one, eine[mn], une?, uno")
ZERO = _any_of("zero, null, cero, nil, (?:zero|nil|no) (?:[a-z]+ )*(?:income|earnings)")
NEGATIVE = _any_of("negative (?:income|earnings)")
PAN = _any_of(
    "pan, receiver, bottom pan, boden, schale, auffangschale, fond, fondo, bandeja, charola"
)

# Rows and columns that are not classes or samples.
TOTAL = _any_of(
    """(?:sub-?|grand )?totals?, totale?s?, totali, totaux, insgesamt, gesamt, zusammen, summe,
    sum, suma, somma, somme, ensemble, totaal, totalt, i alt, samtliga, ogółem, razem, celkem,
    yhteensä, всего, итого, ^[合総總小]? ?計$, ^[合总小]? ?计$,
    ^総数$, ^[합총소]?계$"""
)
ALL = _any_of(
    """all, all (?:ages|classes|sizes|groups|households|persons), overall, both sexes, alle,
    tous, tous ages, tutti, tutte, todos, todas, todas las edades, ambos sexos, _t, tot"""
)
_ALL_OF = re.compile(
    r"(?:alle?|tous|toutes|tutt[ie]|tod[oa]s) (?!.*(?:other|ander|autre|altr|otr))"
)
SUMMARY = _any_of(
    """mean, median, average, std, mittelwert, durchschnitt\\w*, moyenne, moyen, mediane, media,
    mediana, medio, promedio"""
)
UNKNOWN = _any_of(
    """unk, unknown, not (?:stated|known|reported|specified|available), unspecified, missing,
    no (?:answer|response), don't know, refused, not applicable, partial \\w+ stated,
    unbekannt, (?:ohne|keine) angaben?,
    inconnue?, non (?:declare|precise|renseigne)e?, sconosciut[oa], ignot[oa],
    non (?:indicat|specificat)[oa], desconocid[oa], no (?:consta|especificad[oa]), onbekend,
    ignorad[oa], 不詳, 不明"""
)
MARGIN = _any_of(
    """margins? of error, moe, standard error, std\\.? ?err(?:or)?, rse, standardfehler,
    confidence interval, marge d'erreur, margine di errore, margen de error, ±, \\+/-,
    [-+] ?\\d ?s\\.? ?d\\.?, std?\\.? ?dev\\w*, standard deviation"""
)
SHORT_MARGIN = _any_of("se, sd, cv, ci")
FLAG = _any_of("flags?, status, symb(?:ols?)?, (?:foot)?notes?, annotations?, comments?")
SHARE = _any_of(
    """%, perc, percent(?:age)?, pct, share, proportion, rel(?:ative|\\.)?[ _](?:freq|haufig)\\w*,
    prozent, anteil, pourcentage, percentuale, porcentaje, fre[cq]uen\\w+ relativ[ae],
    ^fraction$, fraction of, 割合, 構成比"""
)
DERIVED = _any_of(
    """mid-?points?, mid-?values?, class (?:mark|width), cum, cumulat\\w+, kumul\\w+, cumule\\w*,
    acumulad[oa], passing, mesh, klassenmitte, (?:lower|upper) (?:bound|limit|edge),
    ^(?:bin[ _]?)?width$, klassenbreite, ^amplitude?$, ^ampiezza$"""
)
MIDDLE = _any_of(
    r"^mids?$, (?:bin|class|size)[ _]?(?:cent(?:er|re)|mid), \(cent(?:er|re)\), phi, φ"
)
OUTER_CLASS = _any_of(
    """more, less, none, no .+, loss, mehr, weniger, kein.*, ohne .+, plus, moins, aucun.*,
    oltre, nessun.*, mas, menos, ningun.*"""
)
IDENTIFIER = _any_of(
    """id, code, fips, no, nr, sample, site, plot, station, group, year, time, period, wave,
    jahr, probe, annee, anno, ano, codice, codigo, week, month,
    \\w+[_ ](?:id|code|year|period|no)"""
)
PERIOD = _any_of("years?, months?, weeks?, days?, hours?, date, time, period, wave, jahr, woche")
ROW_NUMBER = _any_of(
    r"""row[ _.]?(?:names?|number|no|id)?, unnamed: 0, index, idx, #, zeile, lfd\.? ?nr,
    s[lr]?\.? ?no"""
)
SEX = _any_of(
    """males?, females?, m, f, w, men, women, boys, girls, persons, manner, frauen, mannlich,
    weiblich, hommes, femmes, maschi, femmine, hombres, mujeres"""
)

# What the values are.
COUNT = _any_of(
    """counts?, n, number, num, freq, frequency, population, pop, households, persons, people,
    deaths, cases, anzahl, haufigkeit, nombre, effectifs?, numero, frequenza, frecuencia"""
)
ESTIMATE = _any_of("estimates?")
RATE = _any_of(
    r"""rates?, per[ _]?(?:1[ .\x2c]?0[\d .\x2c]*k?|capita|million|thousand|mille), incidence,
    prevalence, [mq]x, asfr, inzidenz, (?:je|pro|pour|por|ogni) 1[ .]?00[\d .]*, taux, tass[oi],
    tasas?"""
)
RATIO = _any_of("share, proportion, ratio, rate, anteil, quotient, taux, tass[oi], tasa")
AVERAGE = _any_of(r"mean, median, average, \w*avg, mittelwert, durchschnitt\w*")
MEAN = _any_of(r"mean, average, \w*avg, mittelwert, durchschnitt\w*, moyenne, media, promedio")
CONCENTRATION = _any_of(r"conc, [ck]on[cz]entra\w+")
PER_VOLUME = re.compile(
    r"(?:#|particles?|\b(?:p|n|1|counts?|number)) ?(?:/| per) ?(?:[cd]?m\^?3|cc|m?l)\b"
    r"|\bc?m\^?-3"
)
OTHER_VALUE = _any_of("ratio, change, difference, growth, index, amount, aggregate, rank, width")
GROUP_STATISTIC = _any_of(r"mean, average, \w*avg, shares?, lorenz")
PASSING = _any_of(r"passing, finer, undersize, durchgang, passante?, tamisat, que pasa")
CUMULATIVE = _any_of(r"cum, cumul\w*, kumul\w+, acumulad[oa], e?cdf")
RETAINED = _any_of("retained, ruckstand, refus, trattenuto, retenido")
AMOUNTS = (COUNT, SHARE, PASSING, RETAINED, CUMULATIVE)
HEIGHT = _any_of(r"density, pdf, dichte, densite, densita, densidad, d[nvmsw] ?/ ?d\w*")
PER_LOG = re.compile(r"d ?(?:log|ln|lg)(?:10)? ?\(?[dr]|/ ?d ?(?:log|ln)")

# What the numbers that label the classes are.
VARIABLE = _any_of(
    """ages?, size, length, diameter, radius, dose, income, bins?, class, bucket, sieve, opening,
    aperture, mid\\w*, lower, upper, le, phi, φ, [μunmc]m, microns?, gy, alter, grosse, edad, eta,
    taille"""
)
#: The names of a column of labels that say which of the rules of ``edges`` applies.
EDGE_NAMES = {
    "mid": _any_of(
        r"""mid[-_ ]?(?:points?|values?|lengths?), ^mids?$, class mark, klassenmitte,
        to (?:the )?nearest, (?:bin|class|interval)[ _]?(?:cent(?:er|re)|mid)s?"""
    ),
    "lower": _any_of("^lower$, (?:lower|left)[ _](?:bound|limit|edge)s?, untergrenze"),
    "upper": _any_of("^upper$, (?:upper|right)[ _](?:bound|limit|edge)s?, obergrenze, ^le$"),
}
AGE = _any_of("ages?, alter, altersjahre?, eta, edad, idade, leeftijd")
SIEVE = _any_of(r"sieves?, opening, aperture, sieb\w*, tamis, tamiz, setaccio")
WIDTH = _any_of(r"\w*width, \w*span, int, interval, n, breite, amplitude?, ampiezza")
MESH = _any_of("mesh, no, number, #")
PHI = _any_of("phi, φ")
LEVEL = _any_of("(?:per)?[cz]entile?s?, quant?ile?s?, quartile?, quintile?, de[cz]ile?, ^p$")
BOUNDS = [
    (_any_of(lower), _any_of(upper))
    for lower, upper in [
        ("lower, low, lo, lb", "upper, high, hi, ub"),
        ("from, start, begin, left", "to, end, stop, right"),
        ("x?min, minimum", "x?max, maximum"),
        ("von, untere?, untergrenze", "bis(?: unter)?, obere?, obergrenze"),
        ("de, da, desde", "a, hasta"),
        ("inf, inferieure?, inferiore?", "sup, superieure?, superiore?"),
    ]
]
FOOTNOTE_START = re.compile(
    r"[©†]|[#*]+ |\(?\d\) |(?:sources?|(?:foot)?notes?|quelle|anmerkung\w*|stand|font[ei]|fuente"
    r"|notas?|(?:data )?extracted\b[^:]*|last update\w*) ?:"
)
YEAR = re.compile(r"(?:1[89]|20)\d\d")
_MONTH = (
    "(?:jan|gen|ene|fe[bv]|mar|mrz|a[pvb]r|ma[yig]|ju[nl]|jui|giu|lug|aug|ao|ago|se[pt]|o[ckt]t"
    "|nov|d[ei][cz])[a-z]{0,2}\\.?"
)
DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?: [\d:]+)?|\d\d?[-. ]+{_MONTH}|{_MONTH}[-. ]+\d\d?"
)


@lru_cache(maxsize=4096)
def heading(text: str) -> str:
    """Fold the name of a row or column, taking ``binStart`` as two words."""
    name = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_footnote(text))).strip(" :.")
    return _LETTER_SPACING.sub("", name)


@lru_cache(maxsize=4096)
def not_a_class(text: str) -> str | None:
    """Say what a row or column among the classes is, if its name shows that it is not a class.

    Examples
    --------
    >>> not_a_class("Insgesamt"), not_a_class("Not stated"), not_a_class("Region")
    ('totals', 'unknowns', None)
    """
    words = heading(text)
    if MARGIN.search(words):
        return "margins of error"
    if UNKNOWN.search(words) or words in ("na", "nan", "n/a", "<na>"):
        return "unknowns"
    if SUMMARY.search(words):
        return "averages"
    if TOTAL.search(words) or ALL.fullmatch(words) or _ALL_OF.match(words):
        return "totals"
    return None
