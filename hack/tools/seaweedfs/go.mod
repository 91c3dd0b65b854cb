module tenantry.dev/tools/seaweedfs

go 1.26.8

require github.com/seaweedfs/seaweedfs/weed v0.0.0-20261109003541-7506e5f91cd6

tool github.com/seaweedfs/seaweedfs/weed
