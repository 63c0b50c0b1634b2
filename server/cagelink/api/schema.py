"""Prints the OpenAPI schema, from which the dashboard's types are generated."""

import json

from cagelink.api.app import create_app

if __name__ == "__main__":
    print(json.dumps(create_app().openapi(), indent=1))
