"""Depots that other people wrote, which keep to the protocol in ways that the reference depot does not."""

import pytest

from sparewing.protocol import MAX_EPOCH
from tests.support.stories import Story, plant


def one_spare():
    return Story(plant(reserves={"main": {"uavs": []}}))


@pytest.mark.parametrize("huge", [False, True])
def test_a_rejection_that_names_no_newer_epoch_brings_the_next_reserve(huge):
    story = Story()
    story.crash("2")
    story.ack(story.last, "rejected", epoch=MAX_EPOCH if huge else story.last.epoch)
    assert [told for told in story.told if "activate" in told] == ["activate 4", "activate 21"]


def test_a_launch_is_called_off_though_its_acceptance_echoed_the_epoch():
    story = Story()
    story.crash("2")
    story.ack(story.last, "accepted", epoch=story.last.epoch)
    story.wait(41)
    assert story.told == ["activate 4", "recall 4", "activate 21"]


def test_a_reserve_whose_command_is_rejected_after_it_took_off_is_recalled_and_kept_apart():
    story = Story()
    story.crash("2")
    first = story.last
    story.ack(first, "accepted")
    story.fly("4")
    story.ack(first, "rejected", reason="expired")
    assert story.told == ["activate 4", "recall 4", "activate 21"]
    assert abs(story.last.post.alt_m - first.post.alt_m) == 10


def refuse_recalls(story, seconds):
    for _ in range(seconds):
        if story.last.kind == "recall":
            story.ack(story.last, "rejected", reason="it is not flying")
        story.wait(1)
        if story.told.count("activate 4") > 1:
            return


@pytest.mark.parametrize("answer", ["rejected", "failed", None])
def test_a_depot_that_will_not_recall_what_it_never_launched_does_not_cost_the_reserve(answer):
    story = one_spare()
    story.crash("2")
    if answer:
        story.ack(story.last, answer)
    refuse_recalls(story, 150)
    assert story.told.count("activate 4") == 2


def test_a_reserve_whose_accepted_launch_the_depot_will_not_call_off_gets_no_second_command():
    story = one_spare()
    story.crash("2")
    story.ack(story.last, "accepted")
    refuse_recalls(story, 300)
    assert story.told.count("activate 4") == 1
