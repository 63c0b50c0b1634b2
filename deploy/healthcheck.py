"""Exits with 0 if the engine behind this port of loopback answers."""

import http.client
import os
import ssl
import sys

port = int(sys.argv[1])
if os.environ.get("CAGELINK_TLS_CERT"):
    # The certificate names the machine and not loopback, and nothing secret is sent.
    context = ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    server = http.client.HTTPSConnection("127.0.0.1", port, timeout=10, context=context)
else:
    server = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
try:
    server.request("GET", "/healthz")
    sys.exit(server.getresponse().status != 200)
except (OSError, http.client.HTTPException) as error:
    sys.exit(f"No answer: {error}")
