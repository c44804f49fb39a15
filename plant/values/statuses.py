"""Whether an ERP's status lets an order run. These words only make a proposal: any other status is asked about."""

import re

from plant.values.wording import words_of

_NOT = r"not|non|pas|nicht|partially|partly|partial|partiellement|teilweise|to|to be|a|zu"
_CANCELLED = r"cancel(l?ed)?|annulee?|storniert|deleted"
# These stop an order wherever they stand, as in SAP's "REL TECO PRT".
_STOPS = (
    rf"{_CANCELLED}|abgebrochen|geloscht|closed|cloturee?|completed|done|fait|finished|ended|terminee?|abgeschlossen"
    r"|erledigt|stopped|on hold|blocked|bloquee?|gesperrt|teco|clsd|dlfl|dlt|lkd|tabg|abgs|lovm"
)
# These stop it only as the whole status. "Material delivered" may mean that the work can begin.
_STOPS_ALONE = (
    r"complete|hold|onhold|held|suspended|void|shipped|delivered|invoiced|expediee?|livree?|facturee?|soldee?"
    r"|suspendue?|finie?|fertig|beendet|versandt|(aus)?geliefert|fakturiert|angehalten|cnf|dlv|ruck|gelf"
)
_RUNS = (
    r"open|new|pending|released?|(firm )?planned|firm(ed)?|scheduled|confirmed|approved|created|draft|submitted|ready"
    r"|active|a?waiting|queued|started|(in )?(progress|process|production|work)|wip|running|ok|to do|todo|to close"
    r"|ouverte?|nouveau|nouvelle|lancee?|planifiee?|confirmee?|validee?|creee?|prete?|ferme planifie|brouillon"
    r"|en (cours|attente)|a (faire|lancer|traiter|planifier)|offen|neu|freigegeben|eroffnet|angelegt|bestatigt|bereit"
    r"|(ein|fest )?geplant|aktiv|wartend|entwurf|in (arbeit|bearbeitung|produktion)|rel|crtd|frei|erof"
)
_NEGATED = re.compile(rf"\b({_NOT}) (yet |encore )?({_STOPS}|{_STOPS_ALONE}|started|commencee?|begonnen)\b")
_STOPPED = re.compile(rf".*\b({_STOPS})\b.*|{_STOPS_ALONE}")
# "Ready to ship" and "Pending cancellation" start like a status that runs.
_DOUBTFUL = re.compile(
    rf"\b({_STOPS_ALONE})\b|ship|deliver|invoic|pick|dispatch|cancel|exped|livr|factur(e|at)|versand|liefer"
)
_RUNNING = re.compile(rf"({_RUNS})\b")


def may_run(status: str) -> bool | None:
    """None if the status is not known."""
    text = _NEGATED.sub("open", " ".join(words_of(status)))
    if _STOPPED.fullmatch(text):
        return False
    return True if _RUNNING.match(text) and not _DOUBTFUL.search(text) else None


def is_cancelled(status: str) -> bool:
    return bool(re.fullmatch(_CANCELLED, " ".join(words_of(status))))
