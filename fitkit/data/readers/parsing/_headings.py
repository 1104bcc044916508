"""Headings and labels that name a statistic, a replicate, a serial number or a note."""

import functools
import re

from fitkit.data.readers.parsing._time_names import words_of

SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale|sum|summe|gesamt|mean|average|avg)\b",
    re.IGNORECASE,
)
_STATISTIC = re.compile(
    r"(min|max)(imum)?|median|overall|all|sd|sem|iqr|variance|(geo(metric)?)mean|mittelwert"
    r"|durchschnitt|moyenne|promedio|média|gemiddelde|standardabw(eichung)?|stabw|[ée]carttype"
    r"|(st|std|stand|standard)(dev(iation)?[sp]?|err(or)?(of(the)?mean)?)|std"
    r"|coef(f|ficient)?(of)?var(iation)?|conf(idence)?int(erval)?|(low(er)?|up(per)?|high)c[il]"
    r"|c[il](low(er)?|up(per)?|high)"
)
# These could as well name a culture, as SE does a site in the south-east.
_PERHAPS_STATISTIC = re.compile(r"se|cv|ci|var|n|count|range|mode|err(or)?|lower|upper|[lu]cl")
_REPLICATE = re.compile(
    r"(cage|culture|replicate|repl?|series|site|pop|population|species|id|name|jar|vial|bottle"
    r"|flask|tank|tube|dish|plate|well|plot|pond|lake|trap|station|line|strain|clone|colony|group"
    r"|treatment|trt|block|unit|chamber|container|beaker|box|pot|arena|enclosure|aquarium"
    r"|chemostat|(micro|meso)cosm|location|patch|transect|quadrat|genotype|experiment|run"
    r"|incubator|käfig|kultur|ansatz|behandlung|traitement|jaula|tratamiento|réplica)s?"
    r"(id|no|nr|num|number|name|code|label|letter)?"
)
_SERIAL = re.compile(
    r"(sample|obs|observation|record|entry|visit|census|survey|row|serial|probe|muestra)?"
    r"(id|no|nr|num|number)?"
)
_NOTE = re.compile(r"(note|comment|remark|remarque|nota|commentaire)s?|bemerkung(en)?|notiz(en)?")
_COUNT = re.compile(r"(count|adult|adulte|individual|number|pupae|larvae|egg)s?|flies|anzahl")


def _letters(heading: str) -> str:
    return "".join(words_of(heading))


@functools.lru_cache(maxsize=1024)
def names_statistic(label: str, perhaps: bool = False) -> bool:
    """As "St. Dev." does. With `perhaps`, so do words like "SE" and "n"."""
    if label[-1:].isdigit():  # a number, or a site such as SD2
        return False
    letters = _letters(re.sub(r"(?<=\w)\s*\(.*", "", label))
    return bool(
        _STATISTIC.fullmatch(letters) or (perhaps and _PERHAPS_STATISTIC.fullmatch(letters))
    )


def names_replicate(heading: str) -> bool:
    return bool(_REPLICATE.fullmatch(_letters(heading))) and not re.search(r"\d", heading)


def names_serial_number(heading: str) -> bool:
    return bool(_letters(heading) and _SERIAL.fullmatch(_letters(heading)))


def names_count(heading: str) -> bool:
    return bool(_COUNT.fullmatch(_letters(heading)))


def names_note(heading: str) -> bool:
    return bool(_NOTE.fullmatch(_letters(heading)))
