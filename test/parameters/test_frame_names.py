"""The parameters that name the frames."""

import pytest

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.parameters.frames import FrameConfig


@pytest.mark.parametrize("names", [{"odom_frame": ""}, {"base_frame": "/odom"}])
def test_frames_that_tf_would_refuse_are_refused(names):
    with pytest.raises(InputError, match="odom_frame"):
        FrameConfig(**names)
