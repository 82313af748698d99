import pytest

from common import mail


@pytest.mark.parametrize("trouble", ["bounce", "closing", "spam", "line\nbreak"])
def test_one_refused_recipient_costs_no_other_their_mail(smtp, trouble):
    addresses = ["first@example.org", f"{trouble}@example.org", "third@example.org"]
    accepted = mail.send(mail.compose("password_reset", each, url="x") for each in addresses)
    assert sorted(accepted) == [each["To"] for each in smtp] == addresses[::2]


def test_a_server_that_hangs_up_between_messages_is_called_again(smtp):
    addresses = ["last@example.org", "next@example.org"]
    accepted = mail.send(mail.compose("password_reset", each, url="x") for each in addresses)
    assert sorted(accepted) == [each["To"] for each in smtp] == addresses
