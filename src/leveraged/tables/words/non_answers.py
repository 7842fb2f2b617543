"""Labels that decline to answer."""

import re

from leveraged.base.spelling import meaning

_NON_ANSWER = re.compile(
    r"(?:-?\d+\W+)?\W*(?:i |i'd |i'm |i am |ich |je |eu |saya )?(?:(?:do ?n[o']?t|can ?n?[o']?t|"
    r"unable to) (?:know|remember|recall|say|judge|tell|answer|decide|choose)|(?:would |"
    r"'d )?(?:prefer|rather|choose|wish) not|(?:do ?n[o']?t|not) (?:wish|want) to|refus|declin|"
    r"not (?:applicable|sure|stated|answered|asked|ascertained|reported|relevant)|"
    r"does ?n[o']?t apply$|no (?:answer|opinion|response|comment|idea|basis)|unsure|unknown|"
    r"inapplicable|missing|skip|(?:n/?a|dk|dk/\w+|ns/n[cr]|nsp|iap|k\. ?a\.?|nvt|n\.v\.t\.?)(?:$|"
    r"\W)|wei(?:ss|ß) (?:ich |es )?nicht|keine (?:angabe|antwort|meinung|ahnung)|"
    r"nicht beantwortet|kann ich nicht|nicht (?:zutreffend|beurteilbar)|möchte (?:ich )?nicht|"
    r"ne (?:sais|sait|souhaite|se prononce|veux) pas|sans (?:opinion|avis|objet|réponse)|"
    r"non (?:concerné|applicable)|préfère ne pas|no (?:lo )?(?:s[eé]|sabe|aplica|contesta|"
    r"responde|procede)\b|prefiero no|não (?:sei|sabe|se aplica|respond)|prefiro não|sem opinião|"
    r"non (?:lo )?(?:so|saprei|sa|conosco)\b|preferisco non|weet (?:ik )?(?:het )?niet|"
    r"geen (?:mening|antwoord)|niet van toepassing|vet (?:inte|ej|ikke)|ved ikke|en osaa sanoa|"
    r"nie wiem|trudno powiedzieć|nie dotyczy|nevím|затрудняюсь|не знаю|нет ответа|bilmiyorum|"
    r"fikrim yok|tidak tahu|不知道|不清楚|不适用|わからない|分からない|모르|모름)"
)


def is_non_answer(label: str) -> bool:
    """Such as "Don't know", "Prefer not to say" and "Not applicable"."""
    words = meaning(label).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return bool(_NON_ANSWER.match(words)) or words.endswith("(n/a)")
