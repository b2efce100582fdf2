"""Prints its port, then each mail as a line of JSON, decoded as a mail program would."""

import argparse
import asyncio
import base64
import email
import email.policy
import json
import pathlib
import ssl

from aiosmtpd.smtp import SMTP, AuthResult

parser = argparse.ArgumentParser()
parser.add_argument("--tls", choices=["starttls", "tls"])
parser.add_argument("--pem", help="certificate and key")
parser.add_argument("--login", help="user:password")
parser.add_argument("--xoauth2", nargs=2, help="a mailbox, and a file of valid tokens")
parser.add_argument("--answers", nargs="*", default=[], help="to the first mails, or 'hang'")
options = parser.parse_args()

# As in RFC 4954: a token is longer than an ordinary command may be.
SMTP.line_length_limit = 12288
SMTP.command_size_limits.default_factory = lambda: 12288


class Printer:
    async def auth_XOAUTH2(self, server, args):
        mailbox, tokens = options.xoauth2
        valid = pathlib.Path(tokens).read_text().split()
        offered = base64.b64decode(args[1], validate=True).decode()
        if offered in [f"user={mailbox}\x01auth=Bearer {token}\x01\x01" for token in valid]:
            return AuthResult(success=True)
        # It quotes the token, so that tests can see whether that reaches a log.
        refusal = f"535 5.7.3 Authentication unsuccessful {args[1][:200]}"
        return AuthResult(success=False, handled=False, message=refusal)

    async def handle_RCPT(self, server, session, envelope, address, rcpt_options):
        if address.startswith("nobody@"):
            return f"550 5.1.1 <{address}>: no such user"
        if address.startswith("full@"):
            return f"452 4.2.2 <{address}>: mailbox full"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        answer = options.answers.pop(0) if options.answers else "250 OK"
        if answer[0] in "45":
            return answer
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        seen = {
            "recipients": envelope.rcpt_tos,
            "headers": {name.lower(): str(value) for name, value in mail.items()},
            "parts": [
                [part.get_content_type(), (part.get_payload(decode=True) or b"").decode()]
                for part in mail.iter_parts()
            ],
            "body": mail.get_body(("plain",)).get_content().replace("\r\n", "\n"),
        }
        print(json.dumps(seen), flush=True)
        if answer == "hang":
            await asyncio.Event().wait()
        return answer


def authenticate(server, session, envelope, mechanism, data):
    offered = (data.login + b":" + data.password).decode()
    return AuthResult(success=offered == options.login, handled=False)


async def main():
    context = None
    if options.tls:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(options.pem)
    starttls = options.tls == "starttls"

    def session():
        return SMTP(
            Printer(),
            hostname="localhost",
            tls_context=context if starttls else None,
            require_starttls=starttls,
            authenticator=authenticate,
            auth_required=bool(options.login or options.xoauth2),
            auth_exclude_mechanism=[] if options.xoauth2 else ["XOAUTH2"],
            auth_require_tls=starttls,
        )

    loop = asyncio.get_running_loop()
    server = await loop.create_server(session, "127.0.0.1", 0, ssl=None if starttls else context)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


asyncio.run(main())
