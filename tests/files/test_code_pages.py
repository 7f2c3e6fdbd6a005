"""Windows-1252 is read with a warning. Any other code page is asked for."""

import pytest

from epiaccessor import EpiError, EpiWarning

WESTERN = [
    *("Décédé|Vivant", "£10–£20|£20+", "10€–20€|>20€", "“Yes”|‘no’", "Don’t know|Sure", "Sí|No"),
    *("créée|où|à jeun|cœur|l’hôpital", "Größe|männlich|Übelkeit", "São João|não|informações"),
    *("España|¿Comió?|niño", "Søren|Åse|på|Næstved", "Hämeenlinna|ää|yö", "città|perché|più|sì"),
    *("37°C|µg/m³|±2|½", "Nº 1|2ª dose", "a — b|…|• x", "Þórður|Guðrún", "«\xa0oui\xa0»|ÉTÉ"),
    *("José|Müller|François|Bjørn", "Brand®|x™|5×5|§3", "18–24|25–44", "É|é|Ö"),
    "piqûre|brûlure|août|bien sûr|1ère",
    "°C|°F|£k|µg",
]
OTHERS = [
    ("cp1254", "Evet|Hayır"),
    ("cp1254", "Kadın|Erkek"),
    ("cp1254", "Hayır|Café"),
    ("cp1250", "kouření|nekuřák"),
    ("cp1250", "očkován|neočkován"),
    ("cp1250", "férfi|nő"),
    ("cp1250", "műtét|gyógyszer"),
    ("cp1250", "dobře|špatně"),
    ("cp1250", "Mężczyzna|Kobieta"),
    ("cp1250", "Bărbat|Femeie"),
    ("cp1251", "да|нет"),
    ("cp1251", "Д|Н"),
    ("cp1253", "ναι|όχι"),
    ("cp1255", "כן|לא"),
    ("gb18030", "是|否"),
    ("gb18030", "男|女"),
    ("cp932", "有|無"),
    ("cp932", "はい|いいえ"),
    ("cp932", "男|女"),
    ("cp932", "有|no"),
    ("big5", "是|否"),
    ("cp949", "예|아니오"),
    ("mac_roman", "Décédé|Guéri"),
    ("cp850", "Décédé|Guéri"),
]


def saved(labels, page):
    return "".join(f"{i},{x}\n" for i, x in [("id", "x"), *enumerate(labels)]).encode(page)


@pytest.mark.parametrize("labels", WESTERN)
def test_western_text_is_read_with_a_warning(load, labels):
    labels = labels.split("|")
    with pytest.warns(EpiWarning, match="read as Windows-1252"):
        assert load(saved(labels, "cp1252"))["x"].tolist() == labels


@pytest.mark.parametrize(("page", "labels"), OTHERS)
def test_another_page_is_refused_and_shown_among_the_readings(load, page, labels):
    labels = labels.split("|")
    example = next(label for label in labels if not label.isascii())
    with pytest.raises(EpiError, match=f"encoding=.*{page}: '{example}"):
        load(saved(labels, page))
    assert load(saved(labels, page), encoding=page)["x"].tolist() == labels


def test_the_likeliest_reading_comes_first(load):
    with pytest.raises(EpiError, match="looks right. cp932: 'はい いいえ'"):
        load(saved(["はい", "いいえ"], "cp932"))
