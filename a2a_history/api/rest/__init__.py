"""The REST API, and the OpenAPI schema that describes it. docs/rest.md is its manual."""
