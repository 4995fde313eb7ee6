groups:
  - name: sparewing
    rules:
      - alert: SparewingAgentDown
        expr: up{job="sparewing"} == 0
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: The agent does not answer, so this station watches nothing.

      - alert: SparewingNotReady
        expr: sparewing_ready == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The agent is not ready. Its /readyz says what it waits for.

      - alert: SparewingPostVacant
        expr: sparewing_fleet_posts_vacant > 0
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: Fleet {{ $labels.fleet }} has a post that is not covered.

      - alert: SparewingPostUnaccounted
        expr: sparewing_fleet_posts_unaccounted > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: Fleet {{ $labels.fleet }} has a post whose holder is not known.

      - alert: SparewingApprovalWaiting
        expr: sparewing_commands_proposed > 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: A command waits for approval in the console.

      # On the ground, before and after a mission, the next two would fire for nothing.
      - alert: SparewingReliabilityLow
        expr: >-
          sparewing_group_reliability < sparewing_group_required_reliability
          and sparewing_figures_stale == 0
          and sum without (fleet) (sparewing_fleet_posts_covered) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The group's reliability is below its requirement.

      - alert: SparewingNoReserves
        expr: sparewing_group_reserves == 0 and sum without (fleet) (sparewing_fleet_posts_covered) > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: No reserve is fit to launch.

      - alert: SparewingUavLost
        expr: sparewing_uav_state{state=~"failed|silent"} == 1
        labels: { severity: warning }
        annotations:
          summary: UAV {{ $labels.uav }} is {{ $labels.state }}.

      - alert: SparewingFiguresStale
        expr: sparewing_figures_stale == 1
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: The station is deaf or overloaded, and launches nothing for silence.

      - alert: SparewingLinkClosed
        expr: sparewing_link_open == 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: Link {{ $labels.link }} is closed.

      - alert: SparewingBrokerDown
        expr: sparewing_broker_connected == 0
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: The station has lost the broker, and can command nothing.

      - alert: SparewingStationOffline
        expr: sparewing_station_online == 0
        for: 15s
        labels: { severity: warning }
        annotations:
          summary: Station {{ $labels.station }} is offline.

      - alert: SparewingDepotOffline
        expr: sparewing_depot_online == 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: Depot {{ $labels.depot }} is offline, so its reserves are passed over.

      - alert: SparewingFramesDropped
        expr: increase(sparewing_frames_dropped_total[1m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The agent cannot keep up with link {{ $labels.link }}.

      - alert: SparewingFramesRefused
        expr: increase(sparewing_frames_refused_total[1m]) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: Link {{ $labels.link }} keeps carrying unsigned, forged or replayed frames.

      - alert: SparewingQueueDropping
        expr: increase(sparewing_queue_drops_total[1m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.queue }} queue is dropping items.

      # Each of the agent's own alarms, under its own severity. Muting it in the console ends this alert.
      - alert: SparewingAlarm
        expr: sparewing_alarm{severity!="info"} == 1
        for: 30s
        annotations:
          summary: The agent's {{ $labels.kind }} alarm is in force and not muted.
