import pickle

from shared.notices import Code, Level, code_of, prefixed


def test_a_notice_keeps_its_code_between_processes_and_under_a_prefix():
    notice = pickle.loads(pickle.dumps(prefixed("MS 3", Code.NO_ROOM("too many bits"))))
    assert (notice, code_of(notice)) == ("MS 3: too many bits", Code.NO_ROOM)
    assert code_of("a user's own text") is Code.PLUGIN


def test_the_wrong_codes_and_no_others_name_the_figures_that_they_spoil():
    assert len(Code) == len(Code.__members__)
    for code in Code:
        assert bool(code.spoils) == (code.level is Level.WRONG)
        assert Code.labelled(code.label) is code
