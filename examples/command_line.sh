#!/bin/sh
# The commands in the order in which a new model usually meets them. Run this in an empty folder.
set -e

stofem example portal_frame frame                 # copy a model and its mesh
stofem mesh frame/frame.msh                       # what are the groups called?
stofem check frame/portal_frame.toml              # was the model understood?
stofem solve frame/portal_frame.toml              # are the reactions and stresses at the mean plausible?
stofem run frame/portal_frame.toml --seed 1       # the assessment, written to portal_frame_result/

# The paper's two methods with its 1,000 samples, to see how little they can tell.
stofem run frame/portal_frame.toml --method mc --samples 1000 --seed 1 --no-report --out crude
stofem run frame/portal_frame.toml --method uniform-is --samples 1000 --seed 1 --no-report --out uniform
