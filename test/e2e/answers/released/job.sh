#!/bin/sh
# The command behind 1.0.0.json, which version 1.0.0 wrote with `run -summary_json` against test/support/servers/aws.ts.
curl -sSo /dev/null https://shop.s3.amazonaws.com/logo.png
curl -sS https://api.openai.com/v1/models 'https://api.github.com/repos/{octo/hello,acme/shop}/issues/[1-3]' >/dev/null
curl -sS 'https://api.example.test/{red,green,blue,black,white}/{cat,dog,bird,fish,horse}' >/dev/null
curl -sS 'https://api.example.test/users/{red,green,blue,black,white}-{cat,dog,bird,fish,horse}/posts' >/dev/null
