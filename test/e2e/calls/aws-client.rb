# Stores an object, which takes retries, and then twice more. Argument: the origin's URL.
require "aws-sdk-s3"

s3 = Aws::S3::Client.new(endpoint: ARGV[0], force_path_style: true, retry_base_delay: 0.01,
                         http_proxy: ENV["https_proxy"], ssl_ca_bundle: ENV["SSL_CERT_FILE"])
3.times { s3.put_object(bucket: "photos", key: "flaky", body: "hello") }
