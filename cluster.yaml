# A Ray cluster on a lab's own machines. Fill in the addresses and the login, then, in this folder:
#     ray up cluster.yaml
#     ray exec cluster.yaml 'python -m experiments.sweep ray.address=auto out=runs/mine'
#     ray rsync-down cluster.yaml runs/ runs/
#     ray down cluster.yaml
# Each machine needs sshd, rsync, the same Python (3.11 to 3.13, with venv), and a way for pip to get packages.
# Whoever can use Ray's ports can run code as you: keep them on a trusted network.
# See docs/reference/cluster.md.
cluster_name: ssca-thp

provider:
  type: local
  head_ip: YOUR_HEAD_ADDRESS
  worker_ips: [YOUR_FIRST_WORKER_ADDRESS, YOUR_SECOND_WORKER_ADDRESS]

auth:
  ssh_user: YOUR_USER_NAME
  # `ray up` copies this key to the head, which logs in to the workers with it. Make one for the purpose.
  ssh_private_key: ~/.ssh/ssca-thp

file_mounts:
  ~/ssca-thp: .
rsync_exclude: [.git, .venv, runs, __pycache__, ".*_cache"]
# The head notes which versions it installed, and the workers install the same.
cluster_synced_files: [~/.ssca-thp/versions.txt]

setup_commands:
  - test -x ~/.ssca-thp/venv/bin/pip || python3 -m venv ~/.ssca-thp/venv
  # `ray exec` and `ray down` find python and ray through this line.
  - grep -qs ssca-thp/venv ~/.bashrc || printf '\nexport PATH=~/.ssca-thp/venv/bin:$PATH\n' >> ~/.bashrc
head_setup_commands:
  - ~/.ssca-thp/venv/bin/pip install --quiet --editable ~/ssca-thp
  - ~/.ssca-thp/venv/bin/pip list --format=freeze --exclude-editable > ~/.ssca-thp/versions.txt
worker_setup_commands:
  - ~/.ssca-thp/venv/bin/pip install --quiet --constraint ~/.ssca-thp/versions.txt --editable ~/ssca-thp

# Each node listens on the address by which ssh reached it. With usage statistics off, a head still
# reports that they are off, unless the address to report to is no URL. Version 2 of the autoscaler
# never starts the workers of a local provider (Ray 2.61).
head_start_ray_commands:
  - ray stop
  - >-
    RAY_enable_autoscaler_v2=0 RAY_USAGE_STATS_REPORT_URL=none
    ray start --head --port=6379 --disable-usage-stats
    --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3)
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - >-
    ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
    --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3)
