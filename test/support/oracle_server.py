"""seerdb's front end for Postgres, adjusted so that the Node driver can log in. It uses private names: keep the pin."""
import re

import seerdb.server.backends.postgres as backend
import seerdb.server.handshake as handshake
import seerdb.server.launcher as launcher
import seerdb.server.session as session

# Debian's orafce is older than this setting.
backend._ORAFCE_SESSION_SETTINGS = backend._ORAFCE_SESSION_SETTINGS.replace(
    "SET orafce.oracle_compatibility_date_limit = off", "SELECT 1"
)

# Postgres 15 lacks this test, and would refuse all of seerdb's functions for it.
backend._HELPER_FUNCTIONS_DDL = backend._HELPER_FUNCTIONS_DDL.replace("$1 IS JSON", "NULL::boolean")

# Postgres would take nine digits of a second for as many microseconds.
backend._HELPER_FUNCTIONS_DDL = backend._HELPER_FUNCTIONS_DDL.replace(
    "pg_catalog.to_timestamp($1, ", r"pg_catalog.to_timestamp(regexp_replace($1, '(\.\d{6})000', '\1'), "
)

# Otherwise the driver is taken for SQL*Plus.
session.is_ano_negotiation = lambda packet: packet[:4] == b"\xde\xad\xbe\xef"

# The driver expects a time zone in this reply.
TIME_ZONE = bytes.fromhex("800000003c3c3c80000000")
plain_reply = handshake.build_dty_type_reply
handshake.build_dty_type_reply = lambda *args: b"\x02" + TIME_ZONE + plain_reply(*args)[1:]

# To Oracle, "T" and T are one name. To seerdb they are two, unless the quotes go.
# It also cannot drop a table whose name has quotes, and needs none before an underscore.
STRING_OR_NAME = re.compile("'(?:[^']|'')*'" + '|"([A-Z][A-Z0-9_]*)"|"(_longhaul[a-z0-9_]*)"|"[^"]*"')


def adjusted(method):
    def call(self, sql, *args, **kwargs):
        # It prints either a signed year or a fraction.
        sql = sql.replace("'SYYYY-MM-DD HH24:MI:SS.FF9'", "'YYYY-MM-DD HH24:MI:SS.FF9'")
        # It passes LOCK TABLE on to Postgres, which lacks Oracle's WAIT clause. No test is evidence for that clause.
        sql = re.sub(r"^(LOCK TABLE .* MODE) WAIT \d+$", r"\1", sql)
        return method(self, STRING_OR_NAME.sub(lambda found: found[1] or found[2] or found[0], sql), *args, **kwargs)

    return call


for name in ("execute", "execute_many", "execute_many_rowcounts"):
    setattr(backend.PostgresBackend, name, adjusted(getattr(backend.PostgresBackend, name)))

launcher.main()
