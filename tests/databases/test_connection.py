"""A database's URL: its variables, and its secrets."""

from urllib.parse import quote

import pytest
from sqlalchemy import make_url

from tests.postgres import PASSWORD, execute, new_database
from varhouse.config.address import Connection, without_passwords

AWKWARD = ["p@ss/w:rd#1", "123/abc", "a?b=c&d", "sp ace+é'", "x@y@z"]


@pytest.mark.parametrize("password", [*AWKWARD, "100%ab", "${NOT_ONE}"])
def test_a_password_in_a_variable_is_taken_as_it_is(password, monkeypatch):
    monkeypatch.setenv("PW", password)
    in_login = Connection("postgresql://me:${PW}@db:5432/risk?sslmode=require")
    in_options = Connection("postgresql://db:5432/risk?user=me@firm&password=${PW}")
    assert make_url(in_login.filled).password == make_url(in_options.filled).query["password"] == password
    for connection in (in_login, in_options):
        assert str(connection) == "postgresql://db:5432/risk"
        assert connection.hidden(f"<{password}> <{quote(password, safe='')}>") == "<${PW}> <${PW}>"


@pytest.mark.parametrize("password", [*AWKWARD, "abc"])
def test_a_password_in_the_url_is_never_shown(password, monkeypatch):
    monkeypatch.setenv("URL", url := f"postgresql://me:{password}@db/risk")
    for connection, shown in [(Connection(url), "postgresql://db/risk"), (Connection("${URL}"), "${URL}")]:
        parsed = make_url(connection.filled)
        assert (parsed.password, parsed.host, str(connection)) == (password, "db", shown)
        assert connection.hidden(f"<{password}>") in ("<***>", "<${URL}>")
        assert password not in repr(connection)


@pytest.mark.parametrize(
    "line",
    [
        'to = "postgresql://me:SECRET@db/risk"  # was postgresql://me:SECRET@old/risk',
        "connection = '${KIND}://me:SECRET@db/risk'",
        'connection = "postgresql://me:${PW}@db/risk?sslpassword=SECRET&sslmode=require"',
        'url = "https://host:8443/a@b?token=SECRET"',
    ],
)
def test_a_config_is_stored_without_its_passwords(line):
    assert without_passwords(line.replace("SECRET", "p@s/s")) == line.replace("SECRET", "***")


def test_the_server_takes_a_filled_url(postgres, monkeypatch):
    monkeypatch.setenv("PW", PASSWORD)
    connection = Connection(new_database(postgres).replace(PASSWORD, "${PW}"))
    assert execute(connection.filled, "SELECT current_user") == [("postgres",)]
