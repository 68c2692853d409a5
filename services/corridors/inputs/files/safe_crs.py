"""The forms of CRS text that cannot name a file. PROJ has many ways to, so only these pass."""

import re

_CODE = re.compile(
    r"(?i)(urn:(x-)?ogc:def:crs:)?((EPSG|ESRI|OGC|IGNF|CRS):([\d.]*:)?\w+|\d+)|WGS ?84|"
)
_PROJ_KEYS = re.compile(
    r"proj|datum|ellps|towgs84|pm|axis|v?units|v?to_meter|zone|south|north|type|no_defs|wktext|"
    r"title|shape|lat_(\d|ts|b)|lon_(\d|wrap)|lonc|[xyzhk]_0|o_(proj|l(at|on)_[pc12]|alpha)|R(_\w+)?|"
    r"[abefhkmnqMW]|rf|es|alpha|gamma|azi|tilt|sweep|over|approx|czech|guam|geoc|no_(u?off|rot)"
)
_WKT_TOKEN = re.compile(r'"((?:[^"]|"")*)"|([A-Za-z_]\w*)\s*[\[(]|[\w.+:-]+|[\s,\])]+')
_WKT_KEYWORDS = re.compile(
    r"(PROJ|GEOG|GEOC|VERT_?|COMPD_|LOCAL_)CS|(VERT_|LOCAL_|[VE])?DATUM|SPHEROID|ELLIPSOID|PRIMEM|"
    r"(ANGLE|LENGTH|SCALE|LIN)?UNIT|AXIS|ORDER|MERIDIAN|CS|AUTHORITY|ID|URI|CITATION|TOWGS84|"
    r"PROJECTION|PARAMETER|(DERIVING)?CONVERSION|METHOD|ENSEMBLE(ACCURACY)?|MEMBER|ANCHOR(EPOCH)?|"
    r"(BASE)?(GEOG|GEOD|PROJ)CRS|(VERT|ENG|COMPOUND|BOUND|SOURCE|TARGET)CRS|DYNAMIC|FRAMEEPOCH|"
    r"ABRIDGEDTRANSFORMATION|VERSION|USAGE|SCOPE|AREA|BBOX|REMARK|EXTENSION"
)
_EXTENSIONS = ("PROJ4", "CENTER_LONG")


def is_safe(text: str) -> bool:
    """A code, a PROJ string of known keys, WKT of known keywords, or ArcInfo's lines of words."""
    text = text.strip("\ufeff\0 \t\r\n")
    if _CODE.fullmatch(text):
        return True
    if re.match(r"[A-Za-z_]\w*\s*[\[(]", text):
        return _is_safe_wkt(text)
    if re.match(r"(?i)Projection\s", text):
        return bool(re.fullmatch(r"[\w\s.,+*()'-]*", text.replace("/*", "")))
    return "=" in text and _is_safe_proj(text)


def _is_safe_proj(text: str) -> bool:
    for word in text.split():
        key, _, value = word.removeprefix("+").partition("=")
        known = _PROJ_KEYS.fullmatch(key) and re.fullmatch(r"[\w.,+'-]*", value)
        if not known and (key, value) != ("nadgrids", "@null"):
            return False
    return True


def _is_safe_wkt(text: str) -> bool:
    keyword, position, depth, end = "", 0, 0, 0
    while found := _WKT_TOKEN.match(text, end):
        end = found.end()
        if found[2]:
            keyword, position, depth = found[2].upper(), 0, depth + 1
            if not _WKT_KEYWORDS.fullmatch(keyword):
                return False
        elif found[1] is not None:
            if not _is_safe_string(keyword, position, found[1]):
                return False
            position += 1
        else:
            depth -= found[0].count("]") + found[0].count(")")
    return end == len(text) and depth == 0


def _is_safe_string(keyword: str, position: int, text: str) -> bool:
    """PROJ takes some names and remarks for PROJ strings, and a parameter's text for a file."""
    if keyword == "EXTENSION":
        return _is_safe_proj(text) if position else text in _EXTENSIONS
    if keyword == "PARAMETER" and position:
        return False
    if keyword in ("METHOD", "PROJECTION") and re.match(r"(?i)PROJ[ -]", text):
        return bool(re.match(r"PROJ \w", text)) and _is_safe_proj("proj=" + text[5:])
    if "=" in text:  # as in `Unknown based on GRS80 ellipsoid using towgs84=0,0,0`
        return _is_safe_proj(re.sub(r"^[^=]*(using[ _]|PROJ CRS string: )", "", text))
    return True
