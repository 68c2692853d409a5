import pytest

from corridors.model import InputError
from corridors.runtime.rpc.credentials import Access, Tokens


def test_projects_follow_their_file_and_a_broken_one_changes_nothing(tmp_path):
    (path := tmp_path / "projects.toml").write_text('[a]\nread_only_tokens = ["r"]\ntokens = ["w"]')
    tokens = Tokens("plain", None, path)

    def accesses():
        return [tokens.access(f"Bearer {token}") for token in ("plain", "w", "r")]

    assert accesses() == [Access(), Access("a"), Access("a", read_only=True)]
    assert (tokens.own("a"), tokens.own("default")) == ("w", "plain")
    for text in ('[default]\nread_only_tokens = ["r"]', "[broken"):
        path.write_text(text)
        assert accesses() == [Access(), None, Access(read_only=True)]


@pytest.mark.parametrize(
    "text",
    [
        "[a]\ntokens = [s3cret]",
        's3cret = "a"',
        '[a]\nreadonly_tokens = ["s3cret"]',
        '[a]\ntokens = "s3cret"',
        '[a]\ntokens = ["s3cret", ""]',
        '["../a"]\ntokens = ["s3cret"]',
        '[a]\ntokens = ["s3cret"]\n[b]\ntokens = ["s3cret"]',
        '[a]\ntokens = ["s3cret"]\nread_only_tokens = ["s3cret"]',
    ],
)
def test_a_faulty_projects_file_is_refused_without_quoting_a_token(tmp_path, text):
    (path := tmp_path / "projects.toml").write_text(text)
    with pytest.raises(InputError, match=r"projects\.toml") as caught:
        Tokens(None, None, path)
    assert "s3cret" not in str(caught.value)
