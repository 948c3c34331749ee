"""The words of German, French and Spanish tables, as Microsoft Project exports them and as people type them.

Each table gives the other languages' words for an English one, separated by spaces and in lower case.
Headers and the names of sheets are written without spaces or punctuation. Accents may be left out.
"""

import unicodedata
from collections.abc import Mapping
from functools import cache
from typing import TypeVar

Meaning = TypeVar("Meaning")


@cache
def words_of(text: str) -> list[str]:
    """The words in `text`, then each as it is typed without accents, and with `ae` for `ä`."""
    spelt_out = text.replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")
    bare = "".join(char for char in unicodedata.normalize("NFD", text) if not unicodedata.combining(char))
    return list(dict.fromkeys(f"{text} {bare} {spelt_out}".split()))


def meanings(table: Mapping[Meaning, str]) -> dict[str, Meaning]:
    """The table the other way round: the meaning of each word."""
    return {word: meaning for meaning, text in table.items() for word in words_of(text)}


TASK_HEADERS = {
    "id": "n vorgangsnr vorgangsnummer nummer numéro número identificador einmaligenr nunique idexclusivo "
    "vorgang tâche tarea actividad",
    "name": "vorgangsname vorgang aufgabenname aufgabe bezeichnung nom nomdelatâche nomtâche tâche libellé "
    "nombre nombredetarea nombredelatarea tarea actividad",
    "duration": "dauer durée duración geplantedauer duréeplanifiée duraciónprevista",
    "optimistic": "optimistisch optimistischedauer optimiste duréeoptimiste optimista duraciónoptimista",
    "most likely": "realistisch realistischedauer wahrscheinlich probable duréeattendue másprobable",
    "pessimistic": "pessimistisch pessimistischedauer pessimiste duréepessimiste pesimista duraciónpesimista",
    "cost": "kosten gesamtkosten coût coûts coûttotal costo coste costos costes costototal costetotal",
    "income": "einnahmen erlös erlöse umsatz recette recettes revenu revenus ingreso ingresos",
    "predecessors": "vorgänger prédécesseurs prédécesseur predecesoras predecesores predecesora",
    "successors": "nachfolger successeurs successeur sucesoras sucesores sucesora",
    "release": "anfangnichtfrüherals nocomenzarantesdel",
    "latest_start": "anfangnichtspäterals nocomenzardespuésdel",
    "deadline": "stichtag endenichtspäterals échéance fechalímite nofinalizardespuésdel",
    "fixed_start": "mussanfangenam doitcommencerle debecomenzarel",
    "preemptive": "unterbrechbar interrumpible",
    "calendar": "kalender vorgangskalender calendrier calendrierdelatâche calendario calendariodetareas",
    "resources": "ressourcennamen ressourcenamen ressourcen nomsressources nomsdesressources "
    "nomsderessources ressources nombresdelosrecursos nombresderecursos recursos",
    "fixed cost": "festekosten fixkosten coûtfixe costofijo costefijo",
    "wbs": "pspcode psp gliederungsnummer codewbs numérohiérarchique nhiérarchique edt númerodeesquema",
    "outline level": "gliederungsebene niveauhiérarchique niveldeesquema",
    "summary": "sammelvorgang récapitulative récapitulatif sommaire resumen",
}
RESOURCE_HEADERS = {
    "id": "nr n",
    "name": "ressourcenname nom nomdelaressource nomressource nombre nombredelrecurso nombrederecurso",
    "kind": "art typ tipo",
    "capacity": "maxeinheiten max kapazität capacitémax capacitémaximale capacité unitésmax unitésmaximales "
    "capacidadmáxima capacidad unidadesmáximas",
    "cost per use": "kostenproeinsatz kosteneinsatz coûtparutilisation coûtutilisation costoporuso costouso",
}
SHEETS = meanings(
    {
        "tasks": "vorgangstabelle vorgangtabelle vorgänge tabletâches tabletâche tâches tablatareas "
        "tablatarea tabladetareas tareas",
        "resources": "ressourcentabelle ressourcetabelle ressourcen tableressources tableressource "
        "ressources tablarecursos tablarecurso tabladerecursos recursos",
    }
)
RESOURCE_KINDS = meanings({"renewable": "arbeit travail trabajo", "nonrenewable": "matériel consommable"})

UNIT_WORDS = {
    "minute": "minuten minuto minutos mn",
    "hour": "std stdn stunde stunden heure heures hora horas",
    "day": "tag tage tagen arbeitstag arbeitstage jour jours jr jrs día días",
    "week": "wo woche wochen sm sms sem sems semaine semaines semana semanas",
    "month": "monat monate monaten mois moiss mes meses mss",
}
# These count only after a number. In a header, `Duration (s)` is a plural and no semaine.
UNIT_LETTERS = {"day": "t j", "week": "s", "month": "ms"}
UNITS_OF_A_RESOURCE = words_of("einheit einheiten unité unités unidad unidades")

LINK_TYPES = meanings({"FS": "EA FD FC", "SS": "AA DD CC", "FF": "EE", "SF": "AE DF CF"})
FLAGS = meanings({True: "ja wahr oui vrai sí verdadero", False: "nein falsch non faux falso"})
NO_DATE = ("nv", "nc", "nod", "nd", "n/d")  # what Microsoft Project writes in an empty column of dates

WEEKDAYS = meanings(
    {
        "mon": "mo montag lun lundi lunes",
        "tue": "di die dienstag mar mardi martes",
        "wed": "mi mit mittwoch mer mercredi mié miércoles",
        "thu": "do don donnerstag jeu jeudi jue jueves",
        "fri": "fr fre freitag ven vendredi vie viernes",
        "sat": "sa samstag sam samedi sáb sábado",
        "sun": "so son sonntag dim dimanche dom domingo",
    }
)
MONTHS = meanings(
    {
        "jan": "januar jänner janvier janv enero ene",
        "feb": "februar février févr fév febrero",
        "mar": "märz mär mrz mars marzo",
        "apr": "avril avr abril abr",
        "may": "mai mayo",
        "jun": "juni juin junio",
        "jul": "juli juillet juil julio",
        "aug": "août agosto ago",
        "sep": "sept septembre septiembre setiembre",
        "oct": "oktober okt octobre octubre",
        "nov": "novembre noviembre",
        "dec": "dezember dez décembre déc diciembre dic",
    }
)
