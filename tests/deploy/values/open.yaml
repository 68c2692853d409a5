# For a cluster whose service mesh does the encrypting and the fencing.
tls: {enabled: false}
networkPolicy: {enabled: false}
seaweedfs: {storageClass: fast, nodeSelector: {pool: disks}}
