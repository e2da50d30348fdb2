from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.validation import validate_schema


def test_the_schema_is_valid_and_made_without_warnings(api):
    GENERATOR_STATS.reset()
    document = api.get("/api/schema/").json()
    validate_schema(document)
    assert not GENERATOR_STATS
