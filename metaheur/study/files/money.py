"""Refuses a title or a note that rescales numbers that have no unit to convert: money, and shares."""

import re
from collections.abc import Sequence

from metaheur.study.faults import Faults, quoted
from metaheur.study.files.grid import Remark
from metaheur.study.files.headers import Column
from metaheur.study.files.stated_units import Targets
from metaheur.study.keys.fields import is_currency

_SIGN = r"[$€£¥₹]|USD|EUR|GBP|JPY|CNY|INR|ZAR|CAD|AUD|CHF|SEK|BRL"
# As in k$, MUSD, $k, $000, "thousand EUR" and "cents".
_MULTIPLE = (
    rf"(?<![\w.])(?:(?:k|K|MM?|'?000 ?|1,?000 |(?i:thousands?|millions?)(?: of)? )(?:{_SIGN})"
    rf"|(?:{_SIGN}) ?(?:k|K|MM?|'?000s?|thousands?|millions?)|(?<=in )(?:cents|pence))(?![\w,])"
)
_CURRENCY = rf"(?:(?<=\bin )|(?<=[(\[]))({_SIGN})(?!\w)"
_PERCENT = r"(?i)(?:(?<=\bin )|(?<=[(\[]))(%|per ?cent\b)"


def check_money_and_shares(
    remarks: Sequence[Remark], columns: Sequence[Column], targets: Targets, currency: str, faults: Faults
) -> None:
    """`columns` are those that hold bare numbers."""
    money = [column for column in columns if _is_money(column, targets.get(column.position, ""))]
    shares = [c for c in columns if c not in money and targets.get(c.position) == "" and not c.unit]
    for remark in remarks:
        multiple, sign, percent = (re.search(each, remark.text) for each in (_MULTIPLE, _CURRENCY, _PERCENT))
        foreign = sign if sign and not is_currency(sign[0], currency) else None
        if money and (found := multiple or foreign):
            remedy = (
                f"prices and costs are taken as whole {currency}, so restate them or set economics.currency"
            )
            faults.add_at(remark.place, f"{quoted(found[0])} in a title or a note is not read; {remedy}")
        if shares and percent:
            remedy = f"if it holds for {quoted(shares[0].label)}, put it in the header"
            faults.add_at(remark.place, f"% in a title or a note is not read; {remedy}")


def _is_money(column: Column, target: str) -> bool:
    return target.startswith("1/") or (column.meaning or ("",))[0] == "cost"
