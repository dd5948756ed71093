"""Made-up tables, laid out as publishers and users lay them out."""

import io
import json
import math
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

import ruinspec as rs
from ruinspec.cli import main

SHARED = Path(__file__).parents[1].parent / "shared" / "life_tables"
AGES = range(101)


def q(x, m=88):
    return round(0.004 * (x == 0) + 1 - math.exp(-3e-4 - math.exp((x - m) / 10) * math.expm1(0.1)), 6)


def lx(x, m=88):
    return round(1e5 * math.prod(1 - q(age, m) for age in range(x)))


def nq(x, n=5, m=88):
    return 1 - math.prod(1 - q(age, m) for age in range(x, x + n))


def lines(head, row, ages=AGES, foot=""):
    return head + "\n" * bool(head) + "".join(f"{row(x)}\n" for x in ages) + foot


def comma(number):
    return f"{number:.6f}".replace(".", ",")


def xtbml(*tables, kind="Annuitant Mortality"):
    return f"<XTbML><ContentType>{kind}</ContentType>{''.join(tables)}</XTbML>"


def axes(*names):
    return f"<MetaData>{''.join(f'<AxisDef><AxisName>{name}</AxisName></AxisDef>' for name in names)}</MetaData>"


def entries(pairs):
    return "<Axis>" + "".join(f'<Y t="{key}">{value}</Y>' for key, value in pairs) + "</Axis>"


PLAIN = lines("age,qx", lambda x: f"{x},{q(x):.6f}")
ULTIMATE = f"<Table>{axes('Age')}<Values>{entries((x, q(x)) for x in AGES)}</Values></Table>"
ISSUES = "".join(f'<Axis t="{x}">{entries((k + 1, q(x + k) / 2) for k in (0, 1))}</Axis>' for x in range(60, 70))
SELECT = xtbml(f"<Table>{axes('Age', 'Duration')}<Values>{ISSUES}</Values></Table>", ULTIMATE)
FEMALE = {"sex": "female"}
SEXES = {"M": 82, "F": 88}
GROUPS = {0: 1, 1: 4} | dict.fromkeys(range(5, 85, 5), 5)
LAYOUTS = {
    "plain": (PLAIN, {}),
    "xtbml": (SELECT, {"table": "ultimate"}),
    "no heading, closed": (lines("", lambda x: f"{x},{q(x)}", foot="101,1"), {}),
    "no heading, told": (lines("", lambda x: f"{x} {q(x)}"), {"column": "qx"}),
    "unknown language": (lines("umri;a;b;c", lambda x: f"{x};{lx(x)};{lx(x) - lx(x + 1)};{comma(1e3 * q(x))}"), {}),
    "pandas": (lines(",age,qx", lambda x: f"{x - 50},{x},{q(x)}", range(50, 101)), {}),
    "numpy": (lines("# age qx", lambda x: f"{x:.18e} {q(x):.18e}"), {}),
    "R": (lines('"x" "lx"', lambda x: f'"{x + 1}" {x} {lx(x)}'), {}),
    "quoted thousands": (lines("Age,Number of lives", lambda x: f'{x} years,"{lx(x):,}"'), {}),
    "mx": (lines("Age\tmx", lambda x: f"{x}\t{-math.log(1 - q(x))}"), {}),
    "px": (lines("x|p(x)", lambda x: f"{x}|{1 - q(x)}"), {}),
    "percent": (lines("Age,qx", lambda x: f"{x},{100 * q(x):.4f}%"), {}),
    "years across": (lines("qx\nAge,2019,2020", lambda x: f"{x},{q(x, 80)},{q(x)}"), {"year": 2020}),
    "ages across": (f"age,{','.join(map(str, AGES))}\nqx,{','.join(str(q(x)) for x in AGES)}\n", {}),
    "initials": (lines("age,qx_m,qx_f", lambda x: f"{x},{q(x, 82)},{q(x)}"), FEMALE),
    "interleaved": (lines("age,sex,qx", lambda x: f"{x},M,{q(x, 82)}\n{x},F,{q(x)}"), FEMALE),
    "one under another": (
        lines("Males\nage,qx", lambda x: f"{x},{q(x, 82)}") + lines("\nFemales", lambda x: f"{x},{q(x)}"),
        FEMALE,
    ),
    "two pages abreast": (lines("age,qx,age,qx", lambda x: f"{x},{q(x)},{x + 50},{q(x + 50)}", range(50)), {}),
    "Destatis": (
        lines(
            "Sterbetafel 2020/22;;;;\n;männlich;;weiblich;\nVollendetes Alter"
            + ";Sterbewahrscheinlichkeit [q(x)];Überlebende [l(x)]" * 2,
            lambda x: f"{x} Jahre;{comma(q(x, 82))};{lx(x, 82)};{comma(q(x))};{lx(x):_}".replace("_", " "),
            foot="______\n© Amt, 2023",
        ),
        FEMALE | {"year": "2020-2022"},
    ),
    "INSEE": (
        lines(
            "Âge;Sexe masculin;;Sexe féminin;\nx" + ";Survivants S(x);Quotient de mortalité pour 100 000" * 2,
            lambda x: f"{x};{lx(x, 82)};{1e5 * q(x, 82):.0f};{lx(x)};{1e5 * q(x):.0f}",
        ),
        FEMALE,
    ),
    "INE": (
        "Sexo;Edad;Funciones;Periodo;Total\n"
        + "".join(
            f"{sex};{x} años;{name};2021;{value}\n"
            for sex, m in (("Hombres", 82), ("Mujeres", 88))
            for x in AGES
            for name, value in (
                ("Tasa de mortalidad", comma(-1e3 * math.log(1 - q(x, m)))),
                ("Riesgo de muerte", comma(1e3 * q(x, m))),
                ("Supervivientes", f"{lx(x, m):,}".replace(",", ".")),
            )
        ),
        FEMALE,
    ),
    "Statistics Canada": (
        "REF_DATE,GEO,Age group,Sex,Element,VECTOR,VALUE,STATUS\n"
        + "".join(
            f"2018/2020,{place},{x} years,Females,{name},v{m}{x}{len(name)},{value},\n"
            for place, m in (("North", 80), ("South", 88))
            for x in AGES
            for name, value in (
                ("Death probability between age x and x+1 (qx)", q(x, m)),
                ("Margin of error of the death probability (m.e.(qx))", q(x, m) / 50),
            )
        ),
        {"table": "South"},
    ),
    "ABS": (
        lines(
            ",Males,,,Females,,\nAge,lx,qx,Lx,lx,qx,Lx\n,no.,rate,no.,no.,rate,no.",
            lambda x: f"{x}," + ",".join(f"{lx(x, m)},{q(x, m)},{(lx(x, m) + lx(x + 1, m)) // 2}" for m in (82, 88)),
        ),
        FEMALE,
    ),
    "Eurostat": (
        "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \n"
        + "".join(
            f"A,{name},{sex},Y{x or '_LT1'},XX\t: \t{value(x, m)} p\n"
            for name, value in (("PROBDEATH", q), ("SURVIVORS", lx))
            for sex, m in SEXES.items()
            for x in sorted(AGES, key=str)
        ),
        FEMALE | {"year": 2021},
    ),
    "WHO": (
        lines(
            ",,2019,2019\nIndicator,Age Group,Male,Female",
            lambda x: (
                f"nqx - probability of dying between ages x and x+n,{f'{x}-{x + GROUPS[x] - 1}' if x else '<1'}"
                f" years,{nq(x, GROUPS[x], 82)},{nq(x, GROUPS[x])}"
            ),
            GROUPS,
            "nqx - probability of dying between ages x and x+n,85+ years,1,1\n",
        ),
        FEMALE,
    ),
    "CBS": (
        '"Geslacht";"Leeftijd";"Perioden";"Sterftekans"\n'
        + "".join(
            f'"{sex}";"{x} jaar";"2022";"{comma(q(x, m))}"\n'
            for sex, m in (("Mannen", 82), ("Vrouwen", 88))
            for x in AGES
        ),
        FEMALE,
    ),
    "MHLW": (
        lines(
            "簡易生命表(女)\n年齢,死亡率,生存数\nx,nqx,lx\n0週,0.0006,100000\n1,0.0001,99940\n2,0.0001,99930\n"
            "3,0.0001,99920\n4,0.0002,99910\n2月,0.0001,99890\n3,0.0003,99880\n6,0.0003,99850",
            lambda x: f"{x or '0年'},{q(x)},{lx(x)}",
        ).encode("cp932"),
        FEMALE,
    ),
    "aligned": (
        lines(
            "Period table\n\n           Male              Female\nAge      qx      lx        qx      lx",
            lambda x: f"{x:3} {q(x, 82):9.6f} {lx(x, 82):7} {q(x):9.6f} {lx(x):7}",
        ),
        FEMALE,
    ),
    **{name: (PLAIN.encode(name), {}) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "carriage returns": (PLAIN.replace("\n", "\r"), {}),
}
REFUSED = {
    "qx or mx": (lines("", lambda x: f"{x},{q(x)}"), {}, "could hold qx or mx.*Choose column"),
    "scale": (lines("age,qx", lambda x: f"{x},{100 * q(x)}", range(60, 81)), {}, "qx per 100 or qx per 1000"),
    "two sexes": (LAYOUTS["ABS"][0], {}, "sex from: 'male', 'female'"),
    "unknown key": (PLAIN, {"gender": "f"}, "Unknown selection 'gender'"),
    "unstated sex": (PLAIN, FEMALE, "does not say which sex"),
    "other year": (LAYOUTS["years across"][0], {"year": 1999}, "2019, 2020"),
    "gap": (PLAIN.replace(f"70,{q(70):.6f}\n", ""), {}, "age 70 is missing"),
    "blank": (PLAIN.replace(f"{q(70):.6f}", ""), {}, "age 70 is missing"),
    "twice": (PLAIN.replace("\n71,", "\n70,"), {}, "age 70 is given twice"),
    "negative": (PLAIN.replace("\n70,", "\n70,-"), {}, "age 70"),
    "clash": (lines("age,qx,lx", lambda x: f"{x},{q(x + (x == 70))},{lx(x)}"), {}, "disagree at age 70"),
    "row numbers": (lines(",qx", lambda x: f"{x - 49},{q(x)}", range(50, 101)), {}, "row numbers"),
    "picked years": (lines("age,qx", lambda x: f"{x},{q(x)}", range(50, 101, 5)), {}, "single years"),
    "cut line": (LAYOUTS["ABS"][0][:-20], FEMALE, "cut short"),
    "cut XML": (SELECT[:-50], {}, "cut short"),
    "issue age": (SELECT, {"table": "select"}, "issue_age from: 60, 61"),
    "improvement": (xtbml(ULTIMATE, kind="Projection Scale"), {}, "no death rates"),
    "entities": ('<!DOCTYPE a [<!ENTITY b "c">]>' + SELECT, {}, "DOCTYPE"),
    "empty": ("", {}, "empty"),
    "prose": ("Nothing\nto see", {}, "no table"),
    "broken zip": (b"PK\x03\x04", {}, "damaged"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **select):
        (path := tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return rs.LifeTable.read(path, **select)

    return read


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(read, name):
    content, select = LAYOUTS[name]
    assert read(content, **select).survival(65, 85) == pytest.approx(1 - nq(65, 20), abs=2e-5)


@pytest.mark.parametrize("name", REFUSED)
def test_refusal(read, name):
    content, select, cause = REFUSED[name]
    with pytest.raises(rs.TableError, match=cause):
        read(content, **select)


def test_select_years_lead_into_the_ultimate_table(read):
    assert read(SELECT, issue_age=65).survival(65, 68) == pytest.approx((1 - q(65) / 2) * (1 - q(66) / 2) * (1 - q(67)))


def test_workbook(read, monkeypatch):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    for name, m in (("Men", 82), ("Women", 88)):
        sheet = book.create_sheet(name)
        for row in [["age", "1000 qx"], *([x, round(1000 * q(x, m), 3)] for x in AGES)]:
            sheet.append(row)
    book.save(saved)
    assert read(saved.getvalue(), sex="F").survival(65, 66) == pytest.approx(1 - q(65))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(rs.TableError, match="needs openpyxl"):
        read(saved.getvalue())


def test_limits(read):
    with pytest.raises(rs.TableError, match="limit of 20 MB"):
        read(bytes(20_000_001))
    for part, cause in ((bytes(100_000_001), "limit of 100 MB"), ("<!DOCTYPE a []><a/>", "DOCTYPE")):
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("xl/workbook.xml", part)
        with pytest.raises(rs.TableError, match=cause):
            read(packed.getvalue())


def test_command(tmp_path):
    (path := tmp_path / "table.csv").write_text(LAYOUTS["ABS"][0])
    assert CliRunner().invoke(main, ["table", str(path)]).exit_code == 2
    assert f"65  {q(65):.8f}" in CliRunner().invoke(main, ["table", str(path), "--select", "sex=female"]).output


@pytest.mark.skipif(not SHARED.is_dir(), reason="the published tables are not part of the project")
def test_published_tables():
    for entry in json.loads((SHARED / "expected.json").read_bytes()):
        for case in [entry, *entry.get("also", [])]:
            table = rs.LifeTable.read(SHARED / entry["file"], **case["select"])
            for age, chance in case["qx"].items():
                assert 1 - table.survival(int(age), int(age) + (5 if "5x1" in entry["file"] else 1)) == pytest.approx(
                    chance
                )
            assert table.survival(65, 85) == pytest.approx(case["survival_65_to_85"], abs=1e-9)
            if printed := case.get("life_expectancy_65_printed"):
                assert table.life_expectancy(65) == pytest.approx(printed, abs=0.01)
