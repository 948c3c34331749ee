"""German, French and Spanish tables read as the same problem as their English original."""

import datetime

import pytest
from files.samples import durations, heard, links, refusal, saved

from psnp_opt import read_problem

TERMS = {"calendar": {"start": "2027-03-01"}, "resources": [{"id": "crew", "capacity": 3}]}
ENGLISH = """\
ID,Task Mode,Task Name,Duration,Predecessors,Resource Names,Cost,Deadline,Outline Level,Summary
1,Auto Scheduled,All,30 days,,,,NA,1,Yes
2,Auto Scheduled,A,5 days?,,crew[200%],"$1,200.50",NA,2,No
3,Auto Scheduled,B,2 wks,2FS+2 days,crew[50%],$0.00,Tue 4/6/27,2,No
4,Auto Scheduled,C,1.5 days,"2SS+2,3FF-1.5 days",crew,$30.00,NA,2,No
5,Auto Scheduled,D,8 hrs,4SF+1 wk,,$0.00,NA,2,No
"""
EXPORTS = {
    "German": """\
Nr.;Vorgangsmodus;Vorgangsname;Dauer;Vorgänger;Ressourcennamen;Kosten;Stichtag;Gliederungsebene;Sammelvorgang
1;Automatisch geplant;All;30 Tage;;;;NV;1;Ja
2;Automatisch geplant;A;5 Tage?;;crew[200%];1.200,50 €;NV;2;Nein
3;Automatisch geplant;B;2 Wochen;2EA+2 Tage;crew[50%];0,00 €;Di 06.04.27;2;Nein
4;Automatisch geplant;C;1,5 Tage;"2AA+2;3EE-1,5 t";crew;30,00 €;NV;2;Nein
5;Automatisch geplant;D;8 Std.;4AE+1 Woche;;0,00 €;NV;2;Nein
""",
    "French": """\
N°;Mode Tâche;Nom;Durée;Prédécesseurs;Noms ressources;Coût;Échéance;Niveau hiérarchique;Récapitulative
1;Planifié automatiquement;All;30 jours;;;;NC;1;Oui
2;Planifié automatiquement;A;5 jours ?;;crew[200\u00a0%];1\u202f200,50 €;NC;2;Non
3;Planifié automatiquement;B;2 sm;2FD+2 jours;crew[0,5];0,00 €;Mar 06/04/27;2;Non
4;Planifié automatiquement;C;1,5 j;"2DD+2;3FF-1,5 jour";crew;30,00 €;NC;2;Non
5;Planifié automatiquement;D;8 heures;4DF+1 s;;0,00 €;NC;2;Non
""",
    "Spanish": """\
Id;Modo_de_tarea;Nombre;Duración;Predecesoras;Nombres_de_los_recursos;Costo;Fecha_límite;Nivel_de_esquema;Resumen
1;Programada automáticamente;All;30 días;;;;NOD;1;Sí
2;Programada automáticamente;A;5 días?;;crew[2 unidades];1.200,50 €;NOD;2;No
3;Programada automáticamente;B;2 sem.;2FC+2 días;crew[50%];0,00 €;06 abril 2027;2;No
4;Programada automáticamente;C;1,5 dias;"2CC+2;3FF-1,5 días";crew;30,00 €;NOD;2;No
5;Programada automáticamente;D;8 horas;4CF+1 sem.;;0,00 €;NOD;2;No
""",
}


@pytest.mark.parametrize("language", EXPORTS)
def test_an_export_in_another_language_is_the_same_problem(tmp_path, language):
    english, _ = heard(saved(tmp_path, "english.csv", ENGLISH), terms=TERMS)
    problem, _ = heard(saved(tmp_path, "other.csv", EXPORTS[language]), terms=TERMS)
    assert problem.to_dict() == english.to_dict()
    assert durations(problem) == [5, 10, 2, 1]
    assert links(problem) == [
        ("2", "3", "FS", 2),
        ("2", "4", "SS", 2),
        ("3", "4", "FF", -1),
        ("4", "5", "SF", 5),
    ]


@pytest.mark.parametrize(
    "typed",
    [
        "2. März 2027",
        "Dienstag, 2. März 2027",
        "02 Mrz 2027 00:00",
        "Di. 02.03.2027",
        "2 mars 2027",
        "mar. 2 mars 2027",
        "mar 02/03/27",
        "martes, 2 de marzo de 2027",
        "02-mar-27",
        "Mar 2 2027",
    ],
)
def test_a_date_with_names_in_another_language(tmp_path, typed):
    problem = read_problem(saved(tmp_path, "a.csv", f"ID;Dauer;Release\nA;1;{typed}\n"), terms=TERMS)
    assert problem.calendar.date(problem.activities[0].release) == datetime.date(2027, 3, 2)


@pytest.mark.parametrize(
    ("tasks", "resources", "header"),
    [
        ("Vorgangstabelle", "Ressourcentabelle", ["Nr.", "Name", "Art", "Max._Einheiten"]),
        ("Table_Tâches1", "Table_Ressources1", ["N°", "Nom", "Type", "Capacité max."]),
        ("Tabla_Tareas", "Tabla_Recursos", ["Id", "Nombre", "Tipo", "Capacidad_máxima"]),
    ],
)
def test_an_exported_workbook_has_its_resources(tmp_path, tasks, resources, header):
    book = {
        resources: [header, [1, "Grúa", "Trabajo", "300%"], [2, "Beton", "Matériel", 9]],
        tasks: [["Nr", "Durée (jours)", "Ressourcen"], [1, 2, "Grúa[200%];Beton[4,5]"]],
    }
    problem = read_problem(saved(tmp_path, "a.xlsx", book))
    assert [(each.id, each.renewable, each.capacity) for each in problem.resources] == [
        ("Grúa", True, 3),
        ("Beton", False, 9),
    ]
    assert problem.activities[0].modes[0].uses == {"Grúa": 2, "Beton": 4.5}


def test_an_id_that_ends_like_a_foreign_type_or_unit_stays_an_id(tmp_path):
    table = 'ID,Duration,Predecessors\nB,1,\nBCC,1,\n1,1,\n2T,1,\nX,1,"BCC+2,1,2T"\n'
    found = links(read_problem(saved(tmp_path, "a.csv", table)))
    assert found == [("BCC", "X", "FS", 2), ("1", "X", "FS", 0), ("2T", "X", "FS", 0)]


@pytest.mark.parametrize("typed", ["5 fTage", "5 jourséc", "5 díast"])
def test_an_elapsed_duration_is_not_taken_for_working_time(tmp_path, typed):
    assert "in working time" in refusal(saved(tmp_path, "a.csv", f"ID;Dauer\nA;{typed}\n"))
