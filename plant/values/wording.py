"""What the words of a heading or of a row's label say, in English, French and German.

A heading is taken apart into words, so that "Qty/rack", "QtyPerRack" and "Stück je Gestell" need no entry each.
"""

import re

from plant import limits
from plant.values.codes import plain

_CARRIER = (
    r"(rack|load|barrel|jig|basket|carrier|hanger|flight ?bar|fixture|drum|batch(e(?=s))?|lot|charge|montage"
    r"|tonneau|panier|cadre|bouclard|balancelle|support|gestell|trommel|k(o|oe)rb|(waren)?trager|los)"
)
_CARRIERS = re.compile(rf"\b{_CARRIER}(s|x|e|n|en)\b|warentrager|gestelle\b")
_A_CARRIER = re.compile(rf"\b{_CARRIER}|gestell|trommel")
_AMOUNT = re.compile(r"\b(qty|qte|qtty|quant|pcs|pieces|parts|units|stk|teile)|menge|stuck|stueck")
_HOW_MANY = re.compile(r"\b(count|nb|nbre?|nombre|anz|(no|num|number) of)\b|zahl\b")
_SIZE = re.compile(r"\b(size|taille|capacit|fill)|gro(e?)sse|kapazit|belegung|bestuckung")
_PER = re.compile(r"\b(per|par|pro|je|each)\b")
_OPEN = re.compile(r"\b(open|remain|outstanding|balance|left|reste|restant|solde|reliquat|offen|rest(\b|menge))")
_DONE = re.compile(
    r"\b(delivered|done|complete|produced|shipped|livre|realise|produite|geliefert|gefertigt|erledigt)|gutmenge"
)
_OTHER = re.compile(
    r"price|cost|prix|cout|preis|kosten|weight|poids|gewicht|\b(area|surface|kg|dm2|m2|eur|usd|hours|days)\b|flache"
    r"|\b(time|min|minutes|amps|current|rate|temps)\b|zeit|strom|\bcharge per\b|(?<!de )(?<!of )\bcharges\b"
    r"|on hand|minimum|sample|inspect|reserv|echantillon|muster|\blist\b|liste|amount|montant|betrag"
    r"|balance due|percent|box|carton|karton|pallet|palette|pack|colis"
    r"|stock|bestand|scrap|rebut|ausschuss|\b(unit|uom|unite)\b|einheit"
    r"|\b(no|nr|num|number|id|code|type|typ)$|nummer|(gestell|los|chargen|trommel)nr|^(n|no|nr|numero) (?!of)"
)
# What a bracket may hold without changing the sense of its heading.
_IDLE = re.compile(
    r"no|nr|n|num|number|numero|nummer|id|code|name|nom|text|erp|sap|required|optional|mandatory|obligatoire"
    r"|facultatif|pflicht(feld)?|in|en|of|de|yes|oui|non|ja|nein|y|x|pcs?|pces?|pieces?|parts?|ea|units?|unites?|u|st"
    r"|stk|stck|stuck|teile|qty|count|nb|anzahl|g?meins?|total|gesamt|local|locale|ortszeit|time|heure|zeit|uhrzeit"
    r"|date|datum|format|plan|planned|scheduled|requested|prevue?|soll|geplant|ordered|confirmed|confirmee?|bestatigt"
    r"|earliest|latest|start|finish|max|customer|client|kunde"
)
_TOTAL = re.compile(
    r"\*+|((grand|sub|sous)[ -]?)?tota(ls?|ux)\b.*|.* (sub)?total|(zwischen|gesamt|end|teil)?(summe|ergebnis)\b.*"
    r"|.* (summe|ergebnis|anzahl|count)|sum|somme( .*)?|gesamt\W?"
)


def words_of(text: str) -> list[str]:
    """The words in lower case and without accents. Any punctuation parts them, and so does camel case."""
    return re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[: limits.NAME])))


def same_words(text: str) -> str:
    """A key that is equal for "On hold", "On-Hold" and "ON_HOLD". Numbers keep their sign and decimal mark."""
    return "".join(words_of(text)) if re.search(r"[^\W\d_]", text) else text


def counts_nothing(heading: str) -> bool:
    """True for the heading of a price, a measure, a packing or an identifier."""
    return "%" in heading or bool(_OTHER.search(" ".join(words_of(heading))))


def counts_what(heading: str) -> str:
    """What a column of numbers with this heading may count.

    It is `per_load`, `loads`, `open` for the parts left to do, `done`, `quantity` for any other parts, or "".
    """
    text = " ".join(words_of(heading.replace("/", " per ").replace("#", " count " if heading[:1] == "#" else " no ")))
    if heading[1:].isdigit() or "%" in heading or counts_nothing(text):
        return ""
    amount, carrier = _AMOUNT.search(text), _A_CARRIER.search(text)
    if (_PER.search(text) and (amount or carrier)) or (carrier and _SIZE.search(text)):
        return "per_load"
    if _CARRIERS.search(text) or (carrier and _HOW_MANY.search(text)):
        return "loads"
    if carrier and amount:
        return "per_load"
    return "open" if _OPEN.search(text) else "done" if _DONE.search(text) else "quantity" if amount else ""


def unread_in(bracket: str) -> str:
    """The words and signs of a heading's bracket that may change its sense."""
    return " ".join(
        [*(word for word in words_of(bracket) if not _IDLE.fullmatch(word)), *re.findall("[%€$£]", bracket)]
    )


def says_total(cell: object) -> bool:
    return isinstance(cell, str) and not cell[-1].isdigit() and bool(_TOTAL.fullmatch(cell[:60].lower()))


def spelling_of(reference: str) -> str:
    """A key that is equal for references that differ only in case, punctuation or zeros that a spreadsheet drops."""
    if number := re.fullmatch(r"(\d+)[.,](\d*?)0*", reference):
        reference = f"{number[1]} {number[2]}"
    return " ".join(re.findall(r"[1-9]\d*|0(?!\d)|[^\W\d_]+", reference.casefold())) or reference
