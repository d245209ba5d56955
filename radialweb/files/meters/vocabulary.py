"""The words that meter exports use, in the main European languages. All are folded: see `text.table.fold`."""

import re
from functools import lru_cache
from typing import NamedTuple

from radialweb.files.text.table import fold


class Unit(NamedTuple):
    name: str
    measures: str  # "active", "reactive" or "voltage"
    factor: float  # to kW, kvar, kWh, kvarh or V
    energy: bool


UNITS = {
    prefix + name: Unit(prefix + name, measures, factor, name.endswith("h"))
    for name, measures in (
        ("W", "active"),
        ("Wh", "active"),
        ("var", "reactive"),
        ("varh", "reactive"),
    )
    for prefix, factor in (("", 1e-3), ("k", 1.0), ("M", 1e3))
} | {"V": Unit("V", "voltage", 1.0, False), "kV": Unit("kV", "voltage", 1e3, False)}
_UNIT_WORDS = {name.lower(): unit for name, unit in UNITS.items()} | {
    "watt": UNITS["W"], "watts": UNITS["W"], "volt": UNITS["V"], "volts": UNITS["V"],
}  # fmt: skip

# What a user can call a column, and how the mapping page words it.
ROLES = {
    "ignore": "Not used",
    "meter_id": "Meter ID",
    "timestamp": "Date and time",
    "start": "Start of interval",
    "end": "End of interval",
    "date": "Date",
    "time": "Time of day",
    "end_date": "End date",
    "end_time": "End time",
    "period": "Hour or period number",
    "interval": "Interval in minutes",
    "phase": "Phase",
    "register": "Direction or register",
    "unit": "Unit",
    "quality": "Quality flag",
    "substitute": "Substitute value",
    "value": "Power or energy, net",
    "import": "Power or energy, imported",
    "export": "Power or energy, exported",
    "reactive": "Reactive power or energy",
    "reactive_export": "Reactive, exported",
    "voltage": "Voltage",
    "meter": "Values of the meter in the heading",
}
VALUE_ROLES = ("value", "import", "export", "reactive", "reactive_export", "voltage", "meter")

# A word that starts with * also matches inside a longer one, as German and Dutch compounds need.
_WORDS = {
    "point": "ean cups mpan prm pdl nmi pod ppe cpe gsrn malo *zahlpunkt *zaehlpunkt *messpunkt *marktlokation "
    "*messlokation *malepunkt *malerpunkt *meteringpoint *kayttopaikka *anlaggning",
    "meter": "meter meterid msn serial *zahler *zaehler compteur contador contatore matricola licznik licznika "
    "*meternummer *meternumber maler matare mittari contor",
    "id": "id identifiant identifier device site customer consumer",
    "start": "start from begin beginning *beginn von ab van vanaf debut inicio desde inizio dal da od fra fran alku "
    "*starttime *startdate *startdat *startzeit *starttid *begindatum poczatek",
    "end": "end ending to until ende bis tot eind einde fin final hasta fine al fim do til till slut slutt loppu "
    "*endtime *enddate *enddatum *endzeit *einddatum *eindtijd *sluttid koniec",
    "time": "time timestamp date datetime day *datum *zeit tag *tijd *horodat heure jour fecha dia data ora giorno "
    "czas dato tid *tidspunkt *tidpunkt aika pvm ts stamp utc gmt local",
    "period": "hour hr he hora ora stunde uur heure godzina time timme tunti period periodo periode "
    "slot sp hh interval",
    "received": "created received updated modified exported loaded published erstellt creation",
    "interval": "interval intervall *messintervall duration dauer pas resolution granularity minutes minuten",
    "phase": "phase fase faza phases",
    "register": "register direction richtung richting sens channel kanal obis flow tipo type typ quantity "
    "*energierichtung *messart measurement grandeur tariff tarif",
    "unit": "unit units uom *einheit eenheid unite unidad unita unidade jednostka enhet enhed yksikko",
    "quality": "quality *status flag *qualit *kwaliteit calidad metodo estado etat statut stato jakosc *kvalitet "
    "laatu validation validity vraisemblance estimated estimate",
    "substitute": "*ersatzwert substitute substituted",
    "import": "import imported imports consumption consumed usage use demand load *verbrauch *bezug *afname "
    "*verbruik levering *consommation soutirage soutiree consumo prelievo prelevata prelevato pobor pobrana "
    "zuzycie *forbruk *forbrug kulutus consum delivered ae",
    "export": "export exported exports generation generated production produced feedin fed *einspeis *erzeug "
    "*uberschuss injectie *teruglever injection injectee injecao vertida vertido excedente excedentes generada "
    "generacion immissione immessa oddana oddanie produkcja *produksjon *produktion tuotanto solar pv as",
    "net": "net netto saldo p",
    "reactive": "reactive *blind reactif reactiva reattiva reativa *reactief bierna *reaktiv q",
    "leading": "capacitive capacitiva *kapazitiv leading",
    "voltage": "voltage *spannung *spanning tension tensione tensao napiecie *spenning jannite u",
    "value": "value values reading power energy active *wert *leistung *energie *arbeit menge volume waarde "
    "vermogen valeur puissance valor energia potencia activa valore potenza attiva wartosc moc verdi varde "
    "vaerdi mangde maengde arvo amount measured gemessener in en de der mean average avg",
    "cumulative": "cumulative cumul cumulated accumulated *zahlerstand *zaehlerstand *meterstand index *kumul "
    "acumulada acumulado odometer counter stan *stallning *malerstand",
    "tariff": "ht nt t1 t2 t3 t4 day night peak offpeak dag nacht tag hp hc dal piek normaal f1 f2 f3 "
    "*hochtarif *niedertarif rate tariff tarif",
    "other": "cost costs price *preis *kosten prijs prix cout precio coste importe prezzo eur gbp pence temp "
    "*temperatur current ampere amps amp *stromstarke frequency hz pf factor cos co2 max min maximum minimum "
    "kva kvah va apparent gas m3 row nr no autoconsumida autoconsumo *eigenverbrauch *eigendeckung",
    "measured": "a r v m ok real reel reelle reale actual measured valid validated *gevalideerd *uitgelezen "
    "*gemeten *gemessen *wahrer gultig echt mesure mesuree medida medido misurato effettivo good g w l1 220 malt",
    "estimated": "e s f est *estim *stimat *geschat *geschatzt *ersatz *substitu *interpol *provisional "
    "*vorlaufig *voorlopig *calcul *berechnet *reconstitu *szacow *beregnet l2 l3 67",
    "invalid": "n invalid error bad missing null *fehler *fehlend *ungultig *gestort *ongeldig *manquant *invalid",
}
_WHOLE = {topic: {w.lstrip("*") for w in words.split()} for topic, words in _WORDS.items()}
_PARTS = {topic: [w[1:] for w in words.split() if w[0] == "*"] for topic, words in _WORDS.items()}
_OBIS = re.compile(r"(?<![\d.])([1-4])\.(8|29|7|5|9)\.([0-9])(?![\d.])")
_PHASE_WORD = re.compile(
    r"(?:^|[^a-z0-9])(?:[puqv]?l([123])|(?:phase|fase|ph)[ _]?([abc123])|[puqv]_?([abc123]))(?![a-z0-9])"
)


def unit_named(text: str) -> Unit | None:
    return _UNIT_WORDS.get(re.sub(r"[\s()\[\]·]", "", text.lower()))


_LOOSE_UNIT = re.compile(
    r"(?<![^\W\d_])(?:(?P<prefix>kilo|mega|k|m)[ _-]?)?(?P<base>watts?|vatios?|w|var)"
    r"(?P<hours>[ _·./-]?(?:hours?|heures?|stunden?|uur|horas?|ora|hrs?|h))?(?![^\W\d_])",
    re.IGNORECASE,
)


def _as_symbol(match: re.Match[str]) -> str:
    base = "var" if match["base"].lower() == "var" else "w"
    return (match["prefix"] or "")[:1].lower() + base + "h" * bool(match["hours"])


def words(text: str) -> list[str]:
    """Splits camelCase too, but not kWh or kVArh. A unit that is spaced or spelt out becomes one word."""
    text = _LOOSE_UNIT.sub(_as_symbol, text)
    text = re.sub(
        r"(?i)(?<![a-z])([km]?)(wh|w|varh|var|vah|va|v)(?![a-z])", lambda m: m[0].lower(), text
    )
    text = re.sub(r"(?<=[a-z])(KWH|KW|Kwh|kWh|kW)(?![a-z])", lambda m: " " + m[0].lower(), text)
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


@lru_cache(maxsize=50_000)
def _topics_of(word: str) -> frozenset[str]:
    return frozenset(
        t for t in _WORDS if word in _WHOLE[t] or any(part in word for part in _PARTS[t])
    )


def topics(text: str) -> set[str]:
    """What a heading or a label speaks of."""
    parts = words(text)
    found = {topic for word in (*parts, "".join(parts)) for topic in _topics_of(word)}
    if obis := _OBIS.search(text):
        found |= {"import" if obis[1] in "13" else "export"} | (
            {"reactive"} if obis[1] in "34" else set()
        )
        found |= {"tariff"} if obis[3] != "0" else set()
    if sign := re.search(
        r"(?<![A-Za-z0-9])([APRQ])([+-])(?![A-Za-z0-9])|(?<![A-Za-z0-9])([+-])([APRQ])\b", text
    ):
        found |= {"import" if "+" in sign[0] else "export"} | (
            {"reactive"} if set(sign[0]) & set("RQ") else set()
        )
    return found


def unit_in(text: str) -> Unit | None:
    parts = words(text)
    found = [_UNIT_WORDS[word] for word in parts if word in _UNIT_WORDS]
    if not found and (glued := re.search(r"(k?varh|kwh|kw)\d*$", "".join(parts))):
        return _UNIT_WORDS[glued[1]]
    return found[-1] if found else None


def phase_in(heading: str) -> str:
    match = _PHASE_WORD.search(fold(heading)) or re.search(
        r"[ _]([abc])(?:$|[ _][(\[]?[a-z]*[)\]]?$)", fold(heading)
    )
    name = next((group for group in match.groups() if group), "") if match else ""
    return dict(zip("123", "abc", strict=True)).get(name, name)


def name_in(heading: str) -> str:
    """What is left of a heading without its unit and the words for what is measured: perhaps a meter's ID."""
    rest = re.sub(r"[(\[][^)\]]*[)\]]", " ", heading).strip()
    while True:
        match = re.search(r"[ _:/-]+([^\W\d_]+)$", rest) or re.match(r"([^\W\d_]+)[ :]+", rest)
        if not match or not (
            unit_named(match[1]) or topics(match[1]) & {"import", "export", "value", "net", "meter"}
        ):
            return rest.strip(" -:_")
        rest = rest[: match.start()] + rest[match.end() :]


def quality_of(flag: str, heading: str) -> str:
    """ "measured", "estimated", "invalid", or blank for a flag that is not known."""
    key = "".join(words(flag))
    if "estimated" in topics(heading) or "substitute" in topics(heading):  # a yes-or-no column
        return "measured" if key in ("0", "false", "no", "n", "nein", "non", "nee") else "estimated"
    if re.fullmatch(r"[esf]\d\d", key):  # a flag with the number of its method, as in Australia
        return "estimated"
    if key in ("0", "geenverbruik"):
        return "measured"
    if {"not", "non", "niet", "nicht", "no"} & set(words(flag)):
        return ""
    return next(
        (topic for topic in ("invalid", "estimated", "measured") if topic in topics(flag)), ""
    )
