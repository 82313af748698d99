from tests.protocols.test_scim import directory  # noqa: F401
