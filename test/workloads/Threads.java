import java.util.concurrent.atomic.AtomicLong;

/** Twenty threads in turn, each of which gives its stack back as it ends. */
public class Threads {
    public static void main(String[] arguments) throws InterruptedException {
        AtomicLong total = new AtomicLong();
        for (int i = 1; i <= 20; i++) {
            int length = i * 100_000;
            Thread thread = new Thread(() -> total.addAndGet(new int[length].length));
            thread.start();
            thread.join();
        }
        System.out.println(total);
    }
}
