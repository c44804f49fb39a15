"""The headings and sheet names that are understood, in English, French and German.

Case, accents, spaces and punctuation do not count. Where a table has two headings for one field, the one
listed first is read and the other is reported as ignored.
"""

from plant.files.reading.tables import Columns

ORDERS = Columns(
    {
        "reference": "reference,order reference,ref,work order,order number,order no,order id,order,wo,job,"
        "OF,n° OF,no OF,numéro OF,numéro d'OF,ordre de fabrication,ordre,n° commande,n° de commande,numéro de commande,"
        "commande,Referenz,Auftragsnummer,Auftragsnr,Fertigungsauftrag,Auftrag",
        "gamme": "gamme,gamme code,code gamme,recipe,recette,routing,programme,program,"
        "Rezept,Rezeptur,Arbeitsplan,Programm",
        "not_before": "not_before,earliest start,earliest,release date,release,pas avant,pas avant le,"
        "début au plus tôt,date au plus tôt,au plus tôt,à partir de,à partir du,disponible le,"
        "nicht vor,frühester Start,frühester Beginn,"
        "frühestens,start date,start,date de début,date début,début,Starttermin,Beginn",
        "deadline": "deadline,due date,due,latest finish,échéance,date d'échéance,date limite,fin au plus tard,"
        "date au plus tard,au plus tard,délai,Frist,Endtermin,spätestes Ende,spätestens,Fälligkeit,fällig,Termin,"
        "Liefertermin",
        "part": "part,part number,part no,item,pièce,référence pièce,réf pièce,article,désignation,Teil,Teilenummer,"
        "Artikel,Artikelnummer",
        "quantity": "quantity,qty,quantité,qté,nombre,Menge,Anzahl,Stückzahl,Stück",
        "note": "note,notes,remarque,remarques,Bemerkung,Bemerkungen,Notiz,Anmerkung,commentaire,commentaires,"
        "observation,observations,comment,comments,remark,remarks,Kommentar",
        "customer": "customer,customer name,client,Kunde",
        "wanted_by": "wanted_by,wanted,souhaité pour,Wunschtermin",
        "loads": "loads,racks,charges,montages,Gestelle",
        "per_load": "per_load,parts a load,parts per load,parts per rack,per rack,pièces par charge,Teile pro Gestell",
    },
    required=("reference", "gamme"),
)

_NAME = "name,nom,désignation,libellé,description,Bezeichnung"
_BATH = "bath,bath code,bain,code bain,Bad"
_TANK = "tank,tank code,cuve,code cuve,n° cuve,poste,station,Becken,Wanne,Behälter"
_HOIST = "hoist,robot,palan,pont,chariot,Fahrwagen"
_RAIL = "rail,track,voie,Schiene"
_HANDLING = {"lift_s": "lift,lift time,montée,levage,Heben", "lower_s": "lower,lower time,descente,Senken"}
_PERIOD = {
    "start": "start,from,début,du,de,Beginn,von",
    "end": "end,to,until,fin,au,à,Ende,bis",
    "reason": "reason,motif,raison,Grund",
}

SETTINGS = Columns(
    {
        "format": "format",
        "code": "code,line code,line,code ligne,ligne,Linie,Anlage",
        "name": _NAME,
        "time_zone": "time_zone,zone,fuseau horaire,fuseau,Zeitzone",
        "lead_s": "lead,lead time,préavis,Vorlauf,Vorlaufzeit",
        "horizon_days": "horizon_days,horizon,horizon jours,Horizont",
        "policy": "policy,politique,stratégie",
        "budget_s": "budget,search budget",
        "tolerance_s": "tolerance,Toleranz",
        "carriers": "carriers,racks,flight bars,montages,barres,Warenträger",
        "turnaround_s": "turnaround,turnaround time,temps de retour,Umlaufzeit",
        "tracking": "tracking,suivi,Verfolgung",
        "repair": "repair,réparation,Reparatur",
        **_HANDLING,
        "ramp_s": "ramp,ramp time,rampe,Rampenzeit",
        "speed_m_s": "speed,hoist speed,vitesse,Geschwindigkeit",
        "clearance_m": "clearance,distance de sécurité,écart,Abstand,Sicherheitsabstand",
    },
    measures=(
        "lead_s",
        "budget_s",
        "tolerance_s",
        "turnaround_s",
        "ramp_s",
        "lift_s",
        "lower_s",
        "speed_m_s",
        "clearance_m",
    ),
)
SETTINGS_HEADER = Columns(
    {"key": "setting,key,field,paramètre,clé,Einstellung,Parameter", "value": "value,valeur,Wert"}
)

LINE_TABLES = {
    "gammes": Columns(
        {
            "code": "gamme,gamme code,code gamme,recipe,recette,programme,Rezept,Programm,code",
            "name": f"gamme name,nom gamme,nom de la gamme,{_NAME}",
            "step": "step,step no,étape,n° étape,séquence,Schritt,n°,no,nr",
            "bath": _BATH,
            "min_s": "min,least,least soak,min soak,soak min,min time,time min,minimum,mini,durée min,durée mini,"
            "durée minimale,temps min,temps mini,Mindestzeit,Mindestdauer,Zeit min,Dauer min,min Zeit,min Dauer",
            "max_s": "max,greatest,greatest soak,max soak,soak max,max time,time max,maximum,maxi,durée max,durée maxi,"
            "durée maximale,temps max,temps maxi,Höchstzeit,Höchstdauer,Zeit max,Dauer max,max Zeit,max Dauer",
            "drip_s": "drip,drip time,égouttage,temps d'égouttage,Abtropfen,Abtropfzeit",
            "target_s": "target,target soak,target time,cible,durée cible,temps cible,Sollzeit,Solldauer",
            "tanks": "only in tanks,tanks,allowed tanks,cuves,cuves autorisées,erlaubte Becken",
            "hoist_stays": "hoist stays,robot reste,le robot reste,Fahrwagen bleibt",
        },
        # A greatest soak under an unknown heading would be taken for no limit, and spoil loads.
        required=("bath", "min_s", "max_s"),
        measures=("min_s", "max_s", "drip_s", "target_s"),
        # A recipe sheet often says where a step usually runs, which is no list of the tanks that it may use.
        unread=_TANK,
    ),
    "outages": Columns(
        {"tank": _TANK, **_PERIOD, "hoist": _HOIST, "parked_m": "parked,parked at,garé à,Parkposition"},
        required=("tank", "start", "end"),
        measures=("parked_m",),
    ),
    "tanks": Columns(
        {
            "code": f"{_TANK},code",
            "bath": _BATH,
            "position_m": "position,pos,abscisse",
            "rail": _RAIL,
            **_HANDLING,
            "to_rail": "shuttle to rail,to rail,navette vers voie,Umsetzer zu Schiene",
            "to_position_m": "arrives at,to position,shuttle to position,position d'arrivée,Zielposition",
            "crossing_s": "crossing,crossing time,traversée,Umsetzzeit",
        },
        required=("code", "bath"),
        measures=("position_m", "lift_s", "lower_s", "to_position_m", "crossing_s"),
    ),
    "hours": Columns(
        {
            "days": "days,day,jours,jour,Tage,Tag",
            "from": "from,opens,start,de,début,ouverture,von,Beginn",
            "to": "to,closes,end,à,fin,fermeture,bis,Ende",
        },
        required=("days", "from", "to"),
    ),
    "baths": Columns({"code": f"{_BATH},code", "name": _NAME}, required=("code",)),
    "hoists": Columns(
        {
            "code": f"{_HOIST},code",
            "from_m": "from,de,début,von",
            "to_m": "to,à,fin,bis",
            "rail": _RAIL,
        },
        required=("code",),
        measures=("from_m", "to_m"),
    ),
    "closures": Columns(_PERIOD, required=("start", "end")),
}

# A sheet or file is known by a word of its name. "Line" comes last, being a common prefix of the others.
TABLE_NAMES = {
    "travel": "travel,trajets,déplacements,Fahrzeiten",
    "outages": "outages,outage,arrêts,indisponibilités,pannes,Ausfälle,Sperrungen",
    "closures": "closures,closure,holidays,fermetures,Schließungen,Feiertage",
    "hours": "hours,shifts,horaires,Öffnungszeiten,Arbeitszeiten,Schichten",
    "hoists": "hoists,hoist,robots,palans,ponts,chariots,Fahrwagen",
    "gammes": "gammes,gamme,steps,recipes,recettes,étapes,Rezepte,Programme",
    "tanks": "tanks,tank,cuves,postes,Becken,Wannen,Behälter",
    "baths": "baths,bath,bains,Bäder",
    "line": "line,settings,transport,ligne,paramètres,Linie,Anlage,Einstellungen",
}
