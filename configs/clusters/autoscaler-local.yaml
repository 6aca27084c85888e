# Ray's autoscaler with local processes for nodes, to see a study scale before paying for machines.
# The limits mean what they do in aws.yaml. scripts/check-autoscaler starts it with:
#
#   RAY_FAKE_CLUSTER=1 ray start --head --port 6379 --num-cpus 0 \
#     --autoscaling-config configs/clusters/autoscaler-local.yaml
#   moead-ad run STUDY --out DIR --address 127.0.0.1:6379
cluster_name: moead-ad
max_workers: 2
idle_timeout_minutes: 0.25

provider:
  # By its class: `type: fake_multinode` reads a file that Ray's wheel lacks.
  type: external
  module: ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider
  use_node_id_as_ip: true
  disable_node_updaters: true
  disable_launch_config_check: true
  launch_multiple: true

head_node_type: ray.head.default
available_node_types:
  ray.head.default:
    max_workers: 0
    resources: { CPU: 0 } # the head coordinates, and searches nothing
    node_config: {}
  spot:
    min_workers: 0
    max_workers: 2
    resources: { CPU: 1, object_store_memory: 200000000 }
    node_config: {}

# `ray up` would fill these in.
auth: {}
upscaling_speed: 1.0
file_mounts: {}
cluster_synced_files: []
initialization_commands: []
setup_commands: []
head_setup_commands: []
worker_setup_commands: []
head_start_ray_commands: []
worker_start_ray_commands: []
