"""Messages are written with the command's flags. In Python, those become arguments."""

import re

_SWITCHES = "adaptive catalog exact keep-rows optimal repeat shells sum transpose unbiased".split()
_VALUED = (
    "against aim answers bins checkpoint codebook curve decimal dtype either encoding exclude "
    "filter metric first fit header ignore include keep label leverage long missing plan predict "
    "profile questions random resume score-key separator sheet source task to shell "
    "survey-weight time-limit until until-error upto weight by draws known per-score rotate "
    "until-sure noise truth"
).split()
_ARGUMENTS = {
    **{f"--{name}": f"{name.replace('-', '_')}=True" for name in _SWITCHES},
    **{f"--{name}": f"{name.replace('-', '_')}=" for name in _VALUED},
    **{f"--{name}": f"{name}s=" for name in ("cutoff", "scale", "score", "size", "split")},
    "--no-transpose": "transpose=False",
    "--test": "truth=",
    "-k": "k=",
    "-n": "n=",
}
# A quoted name is the user's own text, and is passed over. A flag may have a value after it.
_FLAG = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
    r"|(?<![\w/-])(?P<flag>--?[a-z][a-z-]*)(?![\w.]\w)"
    r"(?: (?P<value>\d+|'[^']*'|(?:fresh|rest|space|float32)\b))?"
)


def with_arguments(message: str) -> str:
    """The message for a caller in Python: `--aim rest` is `aim="rest"`."""

    def argument(match: re.Match[str]) -> str:
        name = _ARGUMENTS.get(match["flag"])
        value = match["value"]
        if name is None:
            return match[0]
        if value is None or not name.endswith("="):
            return name + ("" if value is None else f" {value}")
        return name + (f'"{value}"' if value[0].isalpha() else value)

    return _FLAG.sub(argument, message)
