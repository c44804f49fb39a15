"""The column headings and sheet names that the readers know, in English, French and German.

Case, accents, spaces and punctuation are ignored. If two columns match one field, the user is asked which is meant.
There are two exceptions: a heading before a semicolon wins over one after it, and display-only fields never ask.
"""

from plant.files.reading.column_inference import ANY_TIME
from plant.files.reading.columns import Columns
from plant.values import line_settings

# The order headings of version 0.1.0, where the first one listed wins. Never change these: they are used to recognise
# the rows that 0.1.0 imported.
_FIRST = {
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
}
FIRST_ORDERS = Columns(_FIRST)

_TIME = {ANY_TIME: "time,heure,Uhrzeit,Zeit"}
_START_TIME = "start time,starting time,from time,heure de début,heure début,Startzeit,Startuhrzeit,Uhrzeit von"
_END_TIME = "end time,ending time,finish time,to time,heure de fin,heure fin,Endzeit,Enduhrzeit,Uhrzeit bis"

# Includes the usual headings of SAP, Odoo, ERPNext and Dynamics.
ORDERS = Columns(
    {
        # In order of preference: a work order's number, any order's number, a reference, then a bare "number" or "id".
        "reference": "work order,work order no,work order number,wo,wo no,job,job no,job number,production order,"
        "production order no,prod order,prod order no,manufacturing order,mo,process order,shop order,OF,n° OF,no OF,"
        "numéro OF,numéro d'OF,ordre de fabrication,Fertigungsauftrag,Produktionsauftrag;"
        "order reference,order number,order no,order id,order,ordre,n° commande,n° de commande,numéro de commande,"
        f"commande,Auftragsnummer,Auftragsnr,Auftrag,AUFNR;{_FIRST['reference']};production,no,nr,n°,number,id,name",
        "gamme": _FIRST["gamme"] + ";routing no,route,route number,route id,recipe code,recipe no,master recipe,"
        "process,treatment,traitement,Verfahren,Plangruppe",
        "not_before": _FIRST["not_before"]
        + ",basic start date,bas start date,basic start,Eckstarttermin,Eckstart,GSTRP,"
        "planned start date,planned start,scheduled date,starting date,starting date-time,date planifiée,date prévue,"
        "début prévu,Startdatum,geplanter Start,geplantes Datum;scheduled start,scheduled start date,sched start,"
        "date_planned_start,date_start,terminierter Start",
        "deadline": _FIRST["deadline"] + ",date_deadline,Fälligkeitsdatum",
        "part": _FIRST["part"] + ";material number,material,MATNR,Materialnummer,item to manufacture,production item,"
        "item code,item number,item no,source no,product,produit,Produkt;material description,item name,product name",
        "quantity": _FIRST["quantity"] + ";order quantity,total order quantity,target quantity,GAMNG,Auftragsmenge,"
        "Sollmenge,qty to manufacture,quantity to produce,product_qty,quantité à produire,order qty,pieces,pcs",
        "note": _FIRST["note"],
        "customer": "customer,customer name,client,Kunde,Kundenname",
        # An ERP's finish dates are targets, not deadlines: missing one must not reject the order.
        "wanted_by": "wanted_by,wanted,souhaité pour,Wunschtermin,expected delivery date,delivery date,delivery,"
        "requested delivery date,required date,required by,need by,date de livraison,livraison,Lieferdatum;"
        "basic finish date,basic fin date,basic finish,Eckendtermin,Eckende,GLTRP,finish date,finish,end date,"
        "ending date,ending date-time,planned end date,planned end,planned finish,date de fin,fin prévue,Enddatum;"
        "scheduled finish,scheduled finish date,sched finish,scheduled end date,date_planned_finished,"
        "terminiertes Ende",
        "loads": "loads,racks,number of racks,number of loads,charges,montages,Gestelle",
        "per_load": "per_load,parts a load,parts per load,parts per rack,per rack,pièces par charge,Teile pro Gestell",
        "status": "status,state,order status,system status,statut,état,Systemstatus,Zustand",
        "cancelled": "cancelled,canceled,deleted,deletion flag,annulé,annulée,storniert,Löschvormerkung",
        "not_before_time": _START_TIME + ",basic start time,planned start time,Eckstartzeit",
        "deadline_time": "due time,deadline time,heure limite,heure d'échéance",
        "wanted_by_time": _END_TIME + ",basic finish time,delivery time,Eckendzeit",
        "line": "line,ligne,Linie,Anlage,plating line,production line,line code,line name,ligne de production,chaîne,"
        "Fertigungslinie;work center,work centre,workstation,resource,machine,poste de charge,Arbeitsplatz,Maschine",
        "priority": "priority,prio,priorité,Priorität,order priority,urgency,urgence,Dringlichkeit,rush,urgent",
        **_TIME,
    },
    required=("reference", "gamme"),
    dates=("not_before", "deadline", "wanted_by"),
    # A line or a priority is asked about by its values.
    display_only=("part", "note", "customer", "line", "priority"),
)
ORDERS.titles["reference"] = "reference"

_NAME = "name,nom,désignation,libellé,description,Bezeichnung"
_BATH = "bath,bath code,bain,code bain,Bad;process,treatment,chemistry,traitement,procédé,Prozess,Behandlung"
_TANK = "tank,tank code,cuve,code cuve,n° cuve,poste,station,Becken,Wanne,Behälter"
_HOIST = "hoist,robot,palan,pont,chariot,Fahrwagen"
_UNIT = "unit,units,uom,time unit,unité,Einheit"
_RAIL = "rail,track,voie,Schiene"
# The transport settings, which may also be columns of the table of hoists.
_TRANSPORT = {setting.key: setting.headings for setting in line_settings.TRANSPORT_SETTINGS}
_PERIOD = {
    "start": "start,from,début,du,de,Beginn,von,start date,from date,first day,date de début,Startdatum;date,Datum",
    "end": "end,to,until,fin,au,à,Ende,bis,end date,to date,last day,date de fin,Enddatum",
    "reason": "reason,motif,raison,Grund",
    "start_time": _START_TIME,
    "end_time": _END_TIME,
    **_TIME,
}

SETTINGS = Columns(
    {
        "format": "format",
        "code": "code,line code,line,code ligne,ligne,Linie,Anlage",
        "name": _NAME,
        "time_zone": "time_zone,zone,fuseau horaire,fuseau,Zeitzone",
        **{setting.key: setting.headings for setting in line_settings.SETTINGS},
    }
)
SETTINGS_HEADER = Columns(
    {"key": "setting,key,field,paramètre,clé,Einstellung,Parameter", "value": "value,valeur,Wert", "unit": _UNIT}
)

LINE_TABLES = {
    "gammes": Columns(
        {
            "code": "gamme,gamme code,code gamme,recipe,recette,programme,Rezept,Programm;code,program",
            "name": f"gamme name,nom gamme,nom de la gamme,{_NAME}",
            "step": "step,step no,étape,n° étape,séquence,Schritt;n°,no,nr,stage,sequence,seq",
            "bath": _BATH,
            "min_s": "min,least,least soak,min soak,soak min,min time,time min,minimum,mini,durée min,durée mini,"
            "durée minimale,temps min,temps mini,Mindestzeit,Mindestdauer,Zeit min,Dauer min,min Zeit,min Dauer",
            "max_s": "max,greatest,greatest soak,max soak,soak max,max time,time max,maximum,maxi,durée max,durée maxi,"
            "durée maximale,temps max,temps maxi,Höchstzeit,Höchstdauer,Zeit max,Dauer max,max Zeit,max Dauer",
            "drip_s": "drip,drip time,égouttage,temps d'égouttage,Abtropfen,Abtropfzeit;drain,drain time",
            "target_s": "target,target soak,target time,cible,durée cible,temps cible,Sollzeit,Solldauer",
            "tanks": f"only in tanks,tanks,allowed tanks,cuves,cuves autorisées,erlaubte Becken;{_TANK}",
            "hoist_stays": "hoist stays,robot reste,le robot reste,Fahrwagen bleibt",
            "critical": "critical,critical step,critique,étape critique,kritisch,kritischer Schritt,zeitkritisch",
            "bake_within_s": "bake within,dégazage sous,délai de dégazage,Tempern innerhalb,Entspröden innerhalb",
            "bake_from_step": "bake from step,last plating step,dernière étape de dépôt,letzter Beschichtungsschritt",
            "range_s": "soak range,time range",
            "unit": _UNIT,
        },
        # The greatest soak is required. Under an unknown heading it would be read as "no limit", and spoil loads.
        required=("bath", "min_s", "max_s"),
        display_only=("name",),
        ask_about=r"time|soak|dwell|durat|drip|drain|temps|duree|egoutt|zeit|dauer|[(\[](s|sec|min|minutes|h)[)\]]"
        r"|skip|optional|facultati|\bactive?\b|aktiv|actif",
    ),
    "outages": Columns(
        {"tank": _TANK, **_PERIOD, "hoist": _HOIST, "parked_m": "parked,parked at,garé à,Parkposition"},
        required=("tank", "start", "end"),
        dates=("start", "end"),
        display_only=("reason",),
        ask_about="durat|duree|dauer|repeat|recurr",
    ),
    "tanks": Columns(
        {
            "code": f"{_TANK};code;tank no,tank number,station no,number,no,nr,n°,id",
            "bath": _BATH,
            "position_m": "position,pos,abscisse;x position,x,distance",
            "rail": _RAIL,
            "lift_s": _TRANSPORT["lift_s"],
            "lower_s": _TRANSPORT["lower_s"],
            "to_rail": "shuttle to rail,to rail,navette vers voie,Umsetzer zu Schiene",
            "to_position_m": "arrives at,to position,shuttle to position,position d'arrivée,Zielposition",
            "crossing_s": "crossing,crossing time,traversée,Umsetzzeit",
            "unit": _UNIT,
        },
        required=("code", "bath"),
        ask_about=r"\b(places|slots|positions|platze|drip|drain|active?|aktiv|actif)\b|service|ausser betrieb",
    ),
    "hours": Columns(
        {
            "days": "days,day,jours,jour,Tage,Tag",
            "from": "from,opens,start,de,début,ouverture,von,Beginn",
            "to": "to,closes,end,à,fin,fermeture,bis,Ende",
        },
        required=("days", "from", "to"),
        ask_about=r"break|pause|lunch|closed|ferme\b|geschlossen|\bopen\b|\bactive?\b",
    ),
    "baths": Columns({"code": f"{_BATH};code", "name": _NAME}, required=("code",), display_only=("name",)),
    "hoists": Columns(
        {
            "code": f"{_HOIST};code;transporter,crane,id,no,nr,number,name",
            "from_m": "from,de,début,von",
            "to_m": "to,à,fin,bis",
            "rail": _RAIL,
            **_TRANSPORT,
            "unit": _UNIT,
        },
        required=("code",),
        ask_about=r"speed|vitesse|geschwind|range|reach|zone|limit|\b(min|max|left|right|start|end)\b|lift|lower|accel",
    ),
    "closures": Columns(
        _PERIOD,
        required=("start",),
        dates=("start", "end"),
        display_only=("reason",),
        ask_about="durat|duree|dauer|days|jours|tage",
    ),
}

# The words in a sheet's or file's name that give its kind. "Line" is last, since other names often start with it.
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
# Weaker words, used only if no other table has that kind.
TABLE_HINTS = {
    "hoists": "transporters,transporter,cranes,crane,transporteurs,portiques,Transportwagen,Krane",
    "gammes": "program,programs,programmes,recipe,treatments,processes,routings,Rezept",
    "tanks": "stations,layout,Stationen",
    "closures": "shutdowns,shutdown,vacations,congés,fériés,Betriebsferien,Urlaub",
}
