"""A model of an MQTT broker and of a bad network: retained messages, wills, loss, delay and doubling."""

from functools import cache

from paho.mqtt.client import topic_matches_sub

LATENCY_S = 0.005


@cache
def _subscribed(filters, topic):
    return any(topic_matches_sub(topic_filter, topic) for topic_filter in filters)


class Client:
    """A process with a clean session. `session` is None while it knows that it is not connected."""

    def __init__(self, mission, name, filters, will):
        self.mission, self.name, self.filters, self.will = mission, name, filters, will
        self.alive = self.partitioned = False
        self.session = None
        self.in_mid_command = None
        """What is to befall it while it next handles a command."""

    def connect(self):
        broker = self.mission.broker
        if self.alive and broker.up and not self.partitioned and self.session is None:
            self.session = object()
            broker.clients[self] = None
            self.on_broker(True)
            for topic, payload in broker.retained.items():
                broker.forward(self, topic, payload, retained=True)

    def disconnect(self):
        if self.session:
            self.session = None
            self.mission.broker.clients.pop(self, None)
            if self.alive:
                self.on_broker(False)

    def publish(self, topic, payload, retain=False):
        if self.session and not self.partitioned:
            self.mission.broker.accept(topic, payload, retain, sender=self)

    def deliver(self, session, topic, payload, retained):
        if session is self.session and not self.partitioned:
            self.on_message(topic, payload, retained)


class Broker:
    def __init__(self, mission):
        self.mission = mission
        self.up = True
        self.clients, self.retained = {}, {}
        self.split = set()
        """The pairs of stations that cannot hear each other, though both reach the depots."""
        self.loss = self.delay = self.doubling = 0.0

    def accept(self, topic, payload, retain=False, *, sender=None):
        for delay_s in self._fates():
            if delay_s:
                self.mission.after(delay_s, self._route, topic, payload, retain, sender)
            else:
                self._route(topic, payload, retain, sender)

    def forward(self, client, topic, payload, *, retained=False):
        if _subscribed(client.filters, topic):
            for delay_s in self._fates():
                self.mission.after(
                    LATENCY_S + delay_s, client.deliver, client.session, topic, payload, retained
                )

    def stop(self, *, persistent):
        self.up = False
        if not persistent:
            self.retained.clear()
        for client in list(self.clients):
            client.disconnect()

    def _route(self, topic, payload, retain, sender):
        if self.up:
            if retain:
                self.retained[topic] = payload
            for client in self.clients:
                if (sender, client) not in self.split:
                    self.forward(client, topic, payload)

    def _fates(self):
        """The delay of each copy that gets through one hop. A delayed one is overtaken by later messages."""
        if not (self.loss or self.delay or self.doubling):
            return (0.0,)
        random, counts = self.mission.random, self.mission.counts
        if random.random() < self.loss:
            counts["messages dropped"] += 1
            return ()
        delays = [0.0]
        if random.random() < self.delay:
            counts["messages delayed"] += 1
            delays = [random.uniform(0, random.choice((1, 4, 10)))]
        if random.random() < self.doubling:
            counts["messages doubled"] += 1
            delays.append(random.uniform(0, 6))
        return delays
