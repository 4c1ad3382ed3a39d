import re
import tomllib

_VALUE = r'(?:"(?:[^"\\]|\\.)*"|\[(?:"(?:[^"\\]|\\.)*"|, )*\]|[\w.]+)'
_OFFER = re.compile(rf"(?:Set|Or set) (\w+ = {_VALUE}(?: and \w+ = {_VALUE})*).*?: that gives")


def offered_rules(refusal):
    """The settings of each remedy that a refusal has tried, as TOML reads them."""
    rules = [
        tomllib.loads("\n".join(re.findall(rf"\w+ = {_VALUE}", offer)))
        for offer in _OFFER.findall(str(refusal))
    ]
    return [{key: tuple(to) if isinstance(to, list) else to for key, to in rule.items()} for rule in rules]
