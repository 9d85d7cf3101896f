import com.azure.core.http.policy.PortPolicy;
import com.azure.core.util.BinaryData;
import com.azure.messaging.servicebus.*;
import com.azure.messaging.servicebus.administration.*;
import com.azure.messaging.servicebus.administration.models.*;
import com.azure.messaging.servicebus.models.*;
import java.net.URI;
import java.time.Duration;
import java.time.OffsetDateTime;
import java.util.*;

/**
 * Drives the emulator with Java's azure-messaging-servicebus. Usage: JavaClient.java CONNECTION_STRING
 *
 * <p>Prints what it saw as JSON, for other-sdks.servers.test.ts to judge.
 */
public class JavaClient {
  static ServiceBusClientBuilder clients;
  static ServiceBusAdministrationClient admin;

  static List<ServiceBusReceivedMessage> take(ServiceBusReceiverClient receiver, int count) {
    var messages = receiver.receiveMessages(count, Duration.ofSeconds(30)).stream().toList();
    if (messages.isEmpty()) throw new IllegalStateException("No message came");
    var all = new ArrayList<>(messages);
    if (all.size() < count) all.addAll(take(receiver, count - all.size()));
    return all;
  }

  static List<String> texts(List<ServiceBusReceivedMessage> messages) {
    return messages.stream().map(message -> message.getBody().toString()).toList();
  }

  static List<String> peek(ServiceBusReceiverClient receiver) {
    return texts(receiver.peekMessages(10, 0).stream().toList());
  }

  static ServiceBusSenderClient queue(String name, CreateQueueOptions options) {
    admin.createQueue(name, options);
    return clients.sender().queueName(name).buildClient();
  }

  static ServiceBusClientBuilder.ServiceBusReceiverClientBuilder receiver() {
    return clients.receiver().maxAutoLockRenewDuration(Duration.ZERO);
  }

  static Object settlements() {
    var sender = queue("plain", new CreateQueueOptions());
    sender.sendMessage(new ServiceBusMessage("complete"));
    var batch = sender.createMessageBatch();
    for (var text : List.of("abandon", "defer", "dead")) batch.tryAddMessage(new ServiceBusMessage(text));
    sender.sendMessages(batch);
    var receiver = receiver().queueName("plain").buildClient();
    var peeked = peek(receiver);
    var messages = take(receiver, 4);
    receiver.renewMessageLock(messages.get(0));
    receiver.complete(messages.get(0));
    receiver.abandon(messages.get(1));
    receiver.defer(messages.get(2));
    receiver.deadLetter(messages.get(3), new DeadLetterOptions().setDeadLetterReason("Bad").setDeadLetterErrorDescription("Very"));
    var again = List.of(take(receiver, 1).get(0), receiver.receiveDeferredMessage(messages.get(2).getSequenceNumber()));
    again.forEach(receiver::complete);
    var dead = take(receiver().queueName("plain").subQueue(SubQueue.DEAD_LETTER_QUEUE).buildClient(), 1).get(0);
    return Map.of(
        "peeked", peeked, "again", texts(again), "deliveries", again.get(0).getDeliveryCount() + 1, "left", peek(receiver),
        "dead", List.of(dead.getBody().toString(), dead.getDeadLetterReason(), dead.getDeadLetterErrorDescription()));
  }

  static Object sessions() {
    var sender = queue("ordered", new CreateQueueOptions().setSessionRequired(true));
    for (var text : List.of("a1", "b1", "a2")) sender.sendMessage(new ServiceBusMessage(text).setSessionId(text.substring(0, 1)));
    var sessions = clients.sessionReceiver().queueName("ordered").maxAutoLockRenewDuration(Duration.ZERO).buildClient();
    var first = sessions.acceptNextSession();
    var messages = take(first, 2);
    first.complete(messages.get(0));
    first.setSessionState("half".getBytes());
    first.renewSessionLock();
    first.close();
    var second = sessions.acceptSession("a");
    var state = new String(second.getSessionState());
    second.setSessionState(null);
    return Map.of(
        "first", first.getSessionId(), "texts", texts(messages), "state", state, "rest", texts(take(second, 1)),
        "cleared", second.getSessionState() == null);
  }

  static Object scheduling() {
    var sender = queue("later", new CreateQueueOptions().setPartitioningEnabled(true));
    long number = sender.scheduleMessage(new ServiceBusMessage("cancelled"), OffsetDateTime.now().plusHours(1));
    sender.scheduleMessage(new ServiceBusMessage("due"), OffsetDateTime.now().plus(Duration.ofMillis(200)));
    var receiver = receiver().queueName("later").receiveMode(ServiceBusReceiveMode.RECEIVE_AND_DELETE).buildClient();
    var received = texts(take(receiver, 1));
    var waiting = peek(receiver);
    sender.cancelScheduledMessage(number);
    return Map.of("received", received, "waiting", waiting, "left", peek(receiver), "large", number > 1L << 53);
  }

  static boolean isNotFound(String queue) {
    try {
      clients.sender().queueName(queue).buildClient().sendMessage(new ServiceBusMessage("x"));
      return false;
    } catch (ServiceBusException error) {
      return error.getReason() == ServiceBusFailureReason.MESSAGING_ENTITY_NOT_FOUND;
    }
  }

  static Object administration() {
    long tenant = (1L << 53) + 1;
    admin.createTopic("events");
    admin.createSubscription("events", "one");
    admin.deleteRule("events", "one", "$Default");
    admin.createRule("events", "tenant", "one", new CreateRuleOptions(new SqlRuleFilter("tenant = " + tenant)));
    var sender = clients.sender().topicName("events").buildClient();
    Map.of("neighbour", tenant - 1, "tenant", tenant).forEach((text, id) -> {
      var message = new ServiceBusMessage(text);
      message.getApplicationProperties().put("tenant", id);
      sender.sendMessage(message);
    });
    var seen = new HashMap<String, Object>(Map.of(
        "maxDeliveryCount", admin.updateSubscription(admin.getSubscription("events", "one").setMaxDeliveryCount(3)).getMaxDeliveryCount(),
        "rule", ((SqlRuleFilter) admin.getRule("events", "one", "tenant").getFilter()).getSqlExpression(),
        "selected", peek(receiver().topicName("events").subscriptionName("one").buildClient()),
        "active", admin.getSubscriptionRuntimeProperties("events", "one").getActiveMessageCount(),
        "topics", admin.listTopics().stream().map(TopicProperties::getName).toList()));
    admin.deleteTopic("events");
    seen.put("deleted", !admin.getTopicExists("events"));
    seen.put("notFound", isNotFound("missing"));
    return seen;
  }

  public static void main(String[] arguments) {
    try {
      clients = new ServiceBusClientBuilder().connectionString(arguments[0]);
      // The administration client drops the connection string's port, and would dial 443.
      int port = URI.create(arguments[0].split("[=;]")[1]).getPort();
      admin = new ServiceBusAdministrationClientBuilder().connectionString(arguments[0]).addPolicy(new PortPolicy(port, true)).buildClient();
      System.out.println(BinaryData.fromObject(Map.of(
          "settlements", settlements(), "sessions", sessions(), "scheduling", scheduling(), "administration", administration())));
    } catch (RuntimeException error) {
      error.printStackTrace();
      System.exit(1);
    }
    // The SDK's threads would keep the process alive.
    System.exit(0);
  }
}
