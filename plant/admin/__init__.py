from plant.admin import access, gammes, lines, outages, records

__all__ = ["access", "gammes", "lines", "outages", "records"]
