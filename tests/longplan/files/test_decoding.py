import pytest

from longplan.files.decoding import decode


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("größe;âge\n1;2\n", "cp1252"),
        ("µg/m³, “quoted”, 5 €\n", "cp1252"),
        ("# Исследование функции лёгких у курящих и некурящих жителей города\nn = 20\n", "cp1251"),
        ("# 喫煙と肺機能についての縦断研究の計画です。参加者は毎年測定されます。\nn = 20\n", "shift_jis"),
        ("n = 20 # ρ\n", "utf-32"),
    ],
)
def test_legacy_and_wide_encodings(text, encoding):
    assert decode(text.encode(encoding)) == text


def test_marks_at_both_ends_are_dropped():
    assert decode(b"\xef\xbb\xbfa\r\nb\r\n\x1a") == "a\nb\n"
