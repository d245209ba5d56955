"""The words that meter exports use for each topic, in the main European languages.

All are folded (see `text.table.fold`). A word that starts with * also matches inside a longer one,
as German and Dutch compounds need. A word may belong to several topics.
"""

TOPIC_WORDS = {
    # What names a meter. A metering point outlasts the meter that is fitted there.
    "point": (
        "ean cups mpan prm pdl nmi pod ppe cpe gsrn malo *zahlpunkt *zaehlpunkt *messpunkt "
        "*marktlokation *messlokation *malepunkt *malerpunkt *meteringpoint *kayttopaikka "
        "*anlaggning"
    ),
    "meter": (
        "meter meterid msn serial *zahler *zaehler compteur contador contatore matricola licznik "
        "licznika *meternummer *meternumber maler matare mittari contor"
    ),
    "id": "id identifiant identifier device site customer consumer",
    # Times. `period` is a numbered slot of the day, and `received` a time that is not the
    # reading's.
    "start": (
        "start from begin beginning *beginn von ab van vanaf debut inicio desde inizio dal da od "
        "fra fran alku *starttime *startdate *startdat *startzeit *starttid *begindatum poczatek"
    ),
    "end": (
        "end ending to until ende bis tot eind einde fin final hasta fine al fim do til till slut "
        "slutt loppu *endtime *enddate *enddatum *endzeit *einddatum *eindtijd *sluttid koniec"
    ),
    "time": (
        "time timestamp date datetime day *datum *zeit tag *tijd *horodat heure jour fecha dia "
        "data ora giorno czas dato tid *tidspunkt *tidpunkt aika pvm ts stamp utc gmt local"
    ),
    "period": (
        "hour hr he hora ora stunde uur heure godzina time timme tunti period periodo periode "
        "slot sp hh interval"
    ),
    "received": "created received updated modified exported loaded published erstellt creation",
    "interval": (
        "interval intervall *messintervall duration dauer pas resolution granularity minutes "
        "minuten"
    ),
    # Columns that say something about a row's values.
    "phase": "phase fase faza phases",
    "register": (
        "register direction richtung richting sens channel kanal obis flow tipo type typ quantity "
        "*energierichtung *messart measurement grandeur tariff tarif"
    ),
    "unit": (
        "unit units uom *einheit eenheid unite unidad unita unidade jednostka enhet enhed yksikko"
    ),
    "quality": (
        "quality *status flag *qualit *kwaliteit calidad metodo estado etat statut stato jakosc "
        "*kvalitet laatu validation validity vraisemblance estimated estimate"
    ),
    "substitute": "*ersatzwert substitute substituted",
    # What is measured. `value` is any reading; `other` is nothing that we use, such as a price.
    "import": (
        "import imported imports consumption consumed usage use demand load *verbrauch *bezug "
        "*afname *verbruik levering *consommation soutirage soutiree consumo prelievo prelevata "
        "prelevato pobor pobrana zuzycie *forbruk *forbrug kulutus consum delivered ae"
    ),
    "export": (
        "export exported exports generation generated production produced feedin fed *einspeis "
        "*erzeug *uberschuss injectie *teruglever injection injectee injecao vertida vertido "
        "excedente excedentes generada generacion immissione immessa oddana oddanie produkcja "
        "*produksjon *produktion tuotanto solar pv as"
    ),
    "net": "net netto saldo p",
    "reactive": "reactive *blind reactif reactiva reattiva reativa *reactief bierna *reaktiv q",
    "leading": "capacitive capacitiva *kapazitiv leading",
    "voltage": "voltage *spannung *spanning tension tensione tensao napiecie *spenning jannite u",
    "value": (
        "value values reading power energy active *wert *leistung *energie *arbeit menge volume "
        "waarde vermogen valeur puissance valor energia potencia activa valore potenza attiva "
        "wartosc moc verdi varde vaerdi mangde maengde arvo amount measured gemessener in en de "
        "der mean average avg"
    ),
    "cumulative": (
        "cumulative cumul cumulated accumulated *zahlerstand *zaehlerstand *meterstand index "
        "*kumul acumulada acumulado odometer counter stan *stallning *malerstand"
    ),
    "tariff": (
        "ht nt t1 t2 t3 t4 day night peak offpeak dag nacht tag hp hc dal piek normaal f1 f2 f3 "
        "*hochtarif *niedertarif rate tariff tarif"
    ),
    "other": (
        "cost costs price *preis *kosten prijs prix cout precio coste importe prezzo eur gbp "
        "pence temp *temperatur current ampere amps amp *stromstarke frequency hz pf factor cos "
        "co2 max min maximum minimum kva kvah va apparent gas m3 row nr no autoconsumida "
        "autoconsumo *eigenverbrauch *eigendeckung"
    ),
    # What a quality flag says.
    "measured": (
        "a r v m ok real reel reelle reale actual measured valid validated *gevalideerd "
        "*uitgelezen *gemeten *gemessen *wahrer gultig echt mesure mesuree medida medido misurato "
        "effettivo good g w l1 220 malt"
    ),
    "estimated": (
        "e s f est *estim *stimat *geschat *geschatzt *ersatz *substitu *interpol *provisional "
        "*vorlaufig *voorlopig *calcul *berechnet *reconstitu *szacow *beregnet l2 l3 67"
    ),
    "invalid": (
        "n invalid error bad missing null *fehler *fehlend *ungultig *gestort *ongeldig *manquant "
        "*invalid"
    ),
}
